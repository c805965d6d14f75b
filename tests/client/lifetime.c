/* Handles come and go; the queue stays, and nothing piles up. */
#include "tests/client/fixture.h"

static void messages_outlive_their_producer_and_passers_by(void **state) {
    pid_t pid;

    create(16);
    IN_CHILD(pid) {
        shmq *q = attach(SHMQ_PRODUCER);

        produce(q, 0, 5);
        detach(q);
        produce(attach(SHMQ_PRODUCER), 5, 5);
    }
    child_join(pid);
    for (unsigned flags = SHMQ_PRODUCER; flags <= SHMQ_CONSUMER; flags++) {
        IN_CHILD(pid) {
            attach(flags);
        }
        child_join(pid);
        IN_CHILD(pid) {
            attach(flags);
            raise(SIGSEGV);
        }
        assert_int_equal(WTERMSIG(child_wait(pid)), SIGSEGV);
    }

    assert_ok(status_of(QUEUE)->n_handles);
    assert_result(status_of(QUEUE)->depth, 10);
    shmq *consumer = attach(SHMQ_CONSUMER);
    for (uint64_t number = 0; number < 10; number++)
        acquire(consumer, number, 1);
}

/* An SPSC queue has no room for a bystander, so there it is the producer that comes and goes. */
static void a_stream_has_no_gap_while_a_handle_comes_and_goes_10000_times(void **state) {
    enum {
        VISITS = SANITIZED ? 1000 : 10000,
        BURST = 8
    };
    pid_t consumer;

    assert_result(shmq_create(QUEUE, CONFIG(.capacity = 32, .max_message = LARGEST, .max_handles = 3)), 1);
    IN_CHILD(consumer) {
        consume(attach(SHMQ_CONSUMER), 0, VISITS * BURST);
    }
    shmq *steady = kind != SHMQ_SPSC ? attach(SHMQ_PRODUCER) : NULL;
    for (uint64_t visit = 0; visit < VISITS; visit++) {
        shmq *visitor = attach(steady && visit % 2 ? SHMQ_CONSUMER : SHMQ_PRODUCER);

        produce(steady ? steady : visitor, visit * BURST, BURST);
        detach(visitor);
    }
    child_join(consumer);
    assert_result(status_of(QUEUE)->enqueued, VISITS * BURST);
}

static void past_max_handles_only_the_newcomer_is_refused(void **state) {
    assert_result(shmq_create(QUEUE, CONFIG(.capacity = 4, .max_message = LARGEST, .max_handles = 3)), 1);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER), *third = attach(SHMQ_CONSUMER);

    produce(producer, 0, 2);
    assert_refused(try_attach(QUEUE, SHMQ_PRODUCER, 0), -EUSERS, "max_handles");
    assert_refused(try_attach(QUEUE, SHMQ_CONSUMER, SHMQ_FOREVER), -EUSERS, "max_handles");
    produce(producer, 2, 1);
    consume(third, 0, 1);
    consume(consumer, 1, 2);
    detach(third);
    assert_ok(try_attach(QUEUE, SHMQ_PRODUCER, 0));
}

static void a_paused_consumer_holds_the_producer_back_and_misses_nothing(void **state) {
    char output[4096];
    pid_t consumer, producer;

    create(50);
    IN_CHILD(consumer) {
        shmq *q = attach(SHMQ_CONSUMER);

        child_halt();
        consume(q, 0, 5000);
    }
    child_await_halt(consumer);
    IN_CHILD(producer) {
        shmq *q = attach(SHMQ_PRODUCER);

        assert_result(fill(q, 0), 50);
        struct shmq_message m = reserve(q, 50);
        assert_ok(shmq_commit(q, &m));
        produce(q, 51, 5000 - 51);
    }
    child_await_futex(producer);

    const char *qctl = BIN_DIR "/qctl";
    assert_ok(child_capture(ARGV(qctl, "--json", "status", QUEUE), output, sizeof(output)));
    assert_contains(output, "\"depth\":");
    assert_result(strtol(strstr(output, "\"depth\":") + strlen("\"depth\":"), NULL, 10), 50);
    child_continue(consumer);
    child_join(producer);
    child_join(consumer);
}

static void churn(unsigned rounds) {
    static const enum shmq_kind kinds[] = {SHMQ_MPMC, SHMQ_SPSC, SHMQ_UNBOUNDED};

    for (unsigned round = 0; round < rounds; round++) {
        kind = kinds[round % ELEMENTS(kinds)];
        create(256);
        shmq *q = attach(SHMQ_PRODUCER);
        produce(q, 0, 2);
        child_kill(start_holder(SHMQ_CONSUMER, 0, 2));
        assert_ok(shmq_remove(QUEUE));
        detach(q);
    }
}

static void rounds_of_create_attach_kill_and_remove_leave_nothing_behind(void **state) {
    struct daemon *daemon = *state;

    churn(20); /* the allocator and the event loop grow to their working size */
    unsigned own_descriptors = process_descriptors(getpid());
    unsigned descriptors = daemon_settled_descriptors(daemon);
    long memory_kib = process_figure(daemon->pid, "status", "RssAnon:");

    churn(200);
    assert_int_equal(daemon_settled_descriptors(daemon), descriptors);
    assert_int_equal(process_descriptors(getpid()), own_descriptors);
    assert_int_equal(daemon_files(daemon), 0);
    assert_int_equal(count_mappings(daemon->pid, "/dev/shm/"), 0);
    assert_int_equal(count_mappings(getpid(), "/dev/shm/"), 0);
    /* ASan keeps freed memory in quarantine, and counts leaks itself when the daemon exits. */
    if (!SANITIZED)
        assert_in_range(process_figure(daemon->pid, "status", "RssAnon:"), 0, memory_kib + 16);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORK_KINDS(messages_outlive_their_producer_and_passers_by),
        BOTH_RINGS(a_stream_has_no_gap_while_a_handle_comes_and_goes_10000_times),
        POOL_KINDS(past_max_handles_only_the_newcomer_is_refused),
        BOTH_RINGS(a_paused_consumer_holds_the_producer_back_and_misses_nothing),
        MPMC_TEST(rounds_of_create_attach_kill_and_remove_leave_nothing_behind),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
