/* Messages that have failed too often, and their way to the dead-letter queue. `kind` is that of the source.
 */
#include "shm/forward.h"
#include "tests/client/tracer.h"

#define FAILED "failed"

static void create_target(enum shmq_kind its_kind, uint64_t capacity, uint64_t largest) {
    assert_result(shmq_create(FAILED, CONFIG_OF(.kind = its_kind, .capacity = capacity,
                                                .max_message = largest, .max_handles = 2)),
                  1);
}

static int create_source(const char *target, uint32_t max_deliveries) {
    return shmq_create(QUEUE, CONFIG(.capacity = 8, .max_message = LARGEST, .max_handles = 3,
                                     .dead_letter = target, .max_deliveries = max_deliveries));
}

static void fail_on(shmq *q, uint64_t number, uint32_t deliveries) {
    struct shmq_message m = acquire(q, number, deliveries);

    assert_ok(shmq_abandon(q, &m));
}

/* The dead-letter queue must get this message, and no other. */
static void assert_moves(uint64_t number, uint64_t moved_in_all) {
    shmq *q = attach_to(FAILED, SHMQ_CONSUMER, 0);

    consume(q, number, 1);
    AWAIT(status_of(QUEUE)->dead_lettered == moved_in_all);
    AWAIT(*status_of(QUEUE)->problem == '\0');
    assert_ok(status_of(QUEUE)->spent);
    assert_result(discard(q, 0), -EAGAIN);
    detach(q);
}

static void assert_stays(const char *why) {
    AWAIT(strstr(status_of(QUEUE)->problem, why));
    assert_result(status_of(QUEUE)->spent, 1);
    assert_result(status_of(QUEUE)->state, SHMQ_STATE_OPEN);
}

static void what_cannot_work_is_refused_at_the_create(void **state) {
    static const enum shmq_kind others[] = {SHMQ_SPSC, SHMQ_RENDEZVOUS, SHMQ_BROADCAST, SHMQ_LATEST};

    assert_refused(create_source(FAILED, 3), -ENOENT, FAILED);
    for (size_t i = 0; i < ELEMENTS(others); i++) {
        create_target(others[i], 1, LARGEST);
        assert_refused(create_source(FAILED, 3), -EINVAL, "mpmc or unbounded");
        assert_ok(shmq_remove(FAILED));
    }
    create_target(SHMQ_MPMC, 1, LARGEST);
    assert_refused(create_source(FAILED, 16), -EINVAL, "15");
    assert_refused(create_source(FAILED, 0), -EINVAL, "both");
    assert_refused(create_source(NULL, 3), -EINVAL, "both");
    assert_refused(create_source(QUEUE, 3), -EINVAL, "own");
    assert_refused(create_source("a/b", 3), -EINVAL, "name");
    for (size_t i = 1; i < ELEMENTS(others); i++)
        assert_refused(
            shmq_create(QUEUE, CONFIG_OF(.kind = others[i], .dead_letter = FAILED, .max_deliveries = 3)),
            -EINVAL, "max_deliveries");

    assert_result(create_source(FAILED, 15), 1);
    assert_ok(create_source(FAILED, 15));
    assert_result(create_source(FAILED, 14), -EEXIST);
    daemon_restart(*state);
    assert_string_equal(status_of(QUEUE)->dead_letter, FAILED);
    assert_result(status_of(QUEUE)->max_deliveries, 15);
}

static void an_abandon_a_detach_and_a_death_each_fail_a_delivery(void **state) {
    create_target(SHMQ_UNBOUNDED, 4, LARGEST);
    assert_result(create_source(FAILED, 3), 1);
    produce(attach(SHMQ_PRODUCER), 0, 2);

    child_kill(start_holder(SHMQ_CONSUMER, 0, 1));
    assert_result(status_of(QUEUE)->redelivered, 1);
    shmq *consumer = attach(SHMQ_CONSUMER);
    fail_on(consumer, 0, 2);
    acquire(consumer, 0, 3);
    assert_ok(status_of(FAILED)->enqueued);
    detach(consumer);
    assert_moves(0, 1);

    consumer = attach(SHMQ_CONSUMER);
    fail_on(consumer, 1, 1);
    fail_on(consumer, 1, 2);
    consume(consumer, 1, 1);
    assert_result(status_of(FAILED)->enqueued, 1);
}

static void the_fifteenth_failure_counts_too(void **state) {
    create_target(SHMQ_MPMC, 1, LARGEST);
    assert_result(create_source(FAILED, 15), 1);
    produce(attach(SHMQ_PRODUCER), 0, 1);
    shmq *consumer = attach(SHMQ_CONSUMER);

    for (uint32_t deliveries = 1; deliveries <= 15; deliveries++)
        fail_on(consumer, 0, deliveries);
    assert_result(discard(consumer, 0), -EAGAIN);
    assert_moves(0, 1);
}

static void work_until_poisoned(uint8_t *done, uint64_t poison) {
    shmq *q = attach(SHMQ_CONSUMER);
    struct shmq_message m;
    int r;

    while ((r = shmq_acquire(q, &m, SHMQ_FOREVER)) == 0) {
        uint64_t number = number_in(m.data, (ssize_t)m.size);

        if (number == poison)
            raise(SIGKILL);
        done[number]++;
        assert_ok(shmq_release(q, &m));
    }
    assert_result(r, -EPIPE);
}

static void a_poisonous_job_kills_only_so_many_workers(void **state) {
    uint8_t *done = child_shared(8);
    unsigned deaths = 0;
    pid_t worker;

    create_target(SHMQ_MPMC, 4, LARGEST);
    assert_result(create_source(FAILED, 3), 1);
    shmq *producer = attach(SHMQ_PRODUCER);
    produce(producer, 0, 8);
    assert_ok(shmq_shutdown(producer));
    for (int status = -1; status != 0; deaths += status != 0) {
        assert_in_range(deaths, 0, 3);
        IN_CHILD(worker) {
            work_until_poisoned(done, 5);
        }
        status = child_wait(worker);
        assert_true(status == 0 || WTERMSIG(status) == SIGKILL);
    }
    assert_int_equal(deaths, 3);
    for (size_t number = 0; number < 8; number++)
        assert_int_equal(done[number], number != 5);
    assert_moves(5, 1);
}

static void a_death_fails_every_message_that_was_held(void **state) {
    create_target(SHMQ_MPMC, 4, LARGEST);
    assert_result(create_source(FAILED, 1), 1);
    produce(attach(SHMQ_PRODUCER), 0, 4);
    child_kill(start_holder(SHMQ_CONSUMER, 0, 3));
    consume(attach_to(FAILED, SHMQ_CONSUMER, 0), 0, 3);
    acquire(attach(SHMQ_CONSUMER), 3, 1);
}

static void a_message_stays_and_says_why_until_the_target_takes_it(void **state) {
    create_target(SHMQ_MPMC, 1, LARGEST);
    assert_result(create_source(FAILED, 1), 1);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    shmq *filler = attach_to(FAILED, SHMQ_PRODUCER, 0);
    struct shmq_message room = reserve(filler, 99);

    produce(producer, 0, 2);
    fail_on(consumer, 0, 1);
    assert_stays("full");
    if (kind == SHMQ_SPSC)
        assert_result(discard(consumer, NS_PER_MS), -ETIMEDOUT);
    else
        for (uint64_t number = 1; number < 200; number++) {
            consume(consumer, number, 1);
            produce(producer, number + 1, 1);
        }
    assert_ok(shmq_abandon(filler, &room));
    assert_moves(0, 1);

    uint64_t next = kind == SHMQ_SPSC ? 1 : 200;
    assert_ok(shmq_shutdown(filler));
    fail_on(consumer, next, 1);
    assert_stays("shut down");
    assert_ok(shmq_remove(FAILED));
    assert_stays("no dead-letter queue");
    create_target(SHMQ_BROADCAST, 1, LARGEST);
    assert_stays("mpmc or unbounded");
    assert_ok(shmq_remove(FAILED));
    create_target(SHMQ_MPMC, 1, 8);
    assert_stays("too small");
    assert_ok(shmq_remove(FAILED));
    create_target(SHMQ_UNBOUNDED, 1, LARGEST);
    assert_moves(next, 2);
}

static void a_message_too_large_for_the_target_holds_up_no_other(void **state) {
    create_target(SHMQ_MPMC, 1, 8);
    assert_result(create_source(FAILED, 1), 1);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    struct shmq_message loans[2];

    produce(producer, 0, 1);
    assert_ok(shmq_enqueue(producer, "small", 5, 0));
    assert_result(shmq_acquire_batch(consumer, loans, 2, 0), 2);
    detach(consumer);
    assert_result(discard(attach_to(FAILED, SHMQ_CONSUMER, 0), PATIENCE_NS), 5);
    assert_stays("too small");
}

static void a_message_spent_while_the_daemon_is_down_moves_when_it_returns(void **state) {
    create_target(SHMQ_MPMC, 1, LARGEST);
    assert_result(create_source(FAILED, 1), 1);
    shmq *consumer = attach(SHMQ_CONSUMER);
    produce(attach(SHMQ_PRODUCER), 0, 1);

    daemon_kill(*state);
    fail_on(consumer, 0, 1);
    assert_result(discard(consumer, NS_PER_MS), -ETIMEDOUT);
    daemon_start(*state);
    assert_moves(0, 1);
}

static bool is_done_with(const shmq *source, const shmq *target) {
    const struct segment *segment = &target->endpoint.segment;

    return source->endpoint.segment.header->dead_lettered == 1 &&
           !forward_is_open(&segment->entries[segment->geometry.max_handles]);
}

static void a_daemon_killed_at_any_instruction_moves_the_message_exactly_once(void **state) {
    struct daemon *daemon = *state;
    long changes = 0;

    tracer_require();
    for (bool done = false; !done; changes += CHANGES_APART) {
        create_target(kind == SHMQ_UNBOUNDED ? kind : SHMQ_MPMC, 2, MESSAGE_MIN);
        assert_result(create_source(FAILED, 1), 1);
        shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
        shmq *sink = attach_to(FAILED, SHMQ_CONSUMER, 0);
        char data[MESSAGE_MIN];

        message_write(data, sizeof(data), 0, 0);
        assert_ok(shmq_enqueue(producer, data, sizeof(data), 0));
        child_stop(daemon->pid);
        fail_on(consumer, 0, 1);
        tracer_run_to_lock(daemon->pid);
        /* The daemon does not halt at the end, so we must never ask for more changes than there are. */
        for (long i = 0; i < changes && !done; i++) {
            assert_true(tracer_step_changes(daemon->pid, 1, consumer, sink));
            done = is_done_with(consumer, sink);
        }
        daemon_restart(daemon);

        consume(sink, 0, 1);
        AWAIT(status_of(QUEUE)->spent == 0);
        assert_ok(shmq_shutdown(sink));
        assert_result(discard(sink, PATIENCE_NS), -EPIPE);
        produce(producer, 1, 1);
        consume(consumer, 1, 1);
        detach(producer);
        detach(consumer);
        detach(sink);
        assert_ok(shmq_remove(QUEUE));
        assert_ok(shmq_remove(FAILED));
    }
    assert_true(changes > 15);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORK_KINDS(what_cannot_work_is_refused_at_the_create),
        WORK_KINDS(an_abandon_a_detach_and_a_death_each_fail_a_delivery),
        WORK_KINDS(the_fifteenth_failure_counts_too),
        WORK_KINDS(a_poisonous_job_kills_only_so_many_workers),
        WORK_KINDS(a_death_fails_every_message_that_was_held),
        WORK_KINDS(a_message_stays_and_says_why_until_the_target_takes_it),
        POOL_KINDS(a_message_too_large_for_the_target_holds_up_no_other),
        WORK_KINDS(a_message_spent_while_the_daemon_is_down_moves_when_it_returns),
        WORK_KINDS(a_daemon_killed_at_any_instruction_moves_the_message_exactly_once),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
