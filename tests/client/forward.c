/* Committing in one queue and releasing in another, as one step. `kind` is that of the source. */
#include "tests/client/tracer.h"

#define TARGET "target"

static const enum shmq_kind targets[] = {SHMQ_MPMC, SHMQ_SPSC, SHMQ_UNBOUNDED};

static void create_as(const char *name, enum shmq_kind its_kind, uint64_t capacity) {
    assert_result(shmq_create(name, CONFIG_OF(.kind = its_kind, .capacity = capacity, .max_message = LARGEST,
                                              .max_handles = 4)),
                  1);
}

struct move {
    shmq *from, *to;
    struct shmq_message in, out;
};

static struct move move_between(const char *from, const char *to) {
    return (struct move){.from = attach_to(from, SHMQ_CONSUMER, 0), .to = attach_to(to, SHMQ_PRODUCER, 0)};
}

static void prepare(struct move *move) {
    assert_ok(shmq_acquire(move->from, &move->in, SHMQ_FOREVER));
    assert_ok(shmq_reserve(move->to, &move->out, move->in.size, SHMQ_FOREVER));
    memcpy(move->out.data, move->in.data, move->in.size);
}

static int forward(struct move *move) {
    return shmq_forward(move->to, &move->out, move->from, &move->in);
}

/* The test's own ends: it feeds the source and empties the target. */
struct pair {
    shmq *feeder, *sink;
};

static struct pair open_pair(enum shmq_kind target) {
    create_as(QUEUE, kind, 3);
    create_as(TARGET, target, 3);
    return (struct pair){attach(SHMQ_PRODUCER), attach_to(TARGET, SHMQ_CONSUMER, 0)};
}

static void close_pair(struct pair pair) {
    detach(pair.feeder);
    detach(pair.sink);
    assert_ok(shmq_remove(QUEUE));
    assert_ok(shmq_remove(TARGET));
}

static void a_forward_ends_both_loans_and_needs_no_daemon(void **state) {
    for (size_t i = 0; i < ELEMENTS(targets); i++) {
        struct pair pair = open_pair(targets[i]);
        struct move move = move_between(QUEUE, TARGET);

        daemon_kill(*state);
        for (uint64_t number = 0; number < 100; number++) {
            produce(pair.feeder, number, 1);
            prepare(&move);
            assert_ok(forward(&move));
            assert_true(!move.in.data && !move.out.data);
            assert_result(forward(&move), -EINVAL);
            consume(pair.sink, number, 1);
        }
        daemon_start(*state);
        assert_result(status_of(QUEUE)->dequeued, 100);
        assert_ok(status_of(QUEUE)->held);
        assert_result(status_of(TARGET)->enqueued, 100);
        close_pair(pair);
    }
}

static void a_message_can_go_to_the_back_of_its_own_queue(void **state) {
    create(4);
    struct move move = move_between(QUEUE, QUEUE);

    produce(move.to, 0, 2);
    prepare(&move);
    assert_ok(forward(&move));
    consume(move.from, 1, 1);
    acquire(move.from, 0, 1);
}

static void assert_both_stand(struct move *move) {
    assert_ok(shmq_abandon(move->to, &move->out));
    assert_ok(shmq_release(move->from, &move->in));
}

static void bad_arguments_end_neither_loan(void **state) {
    struct pair pair = open_pair(SHMQ_MPMC);
    struct move move = move_between(QUEUE, TARGET);
    struct shmq_message none = {0};

    produce(pair.feeder, 0, 1);
    prepare(&move);
    assert_result(shmq_forward(NULL, &move.out, move.from, &move.in), -EINVAL);
    assert_result(shmq_forward(move.to, NULL, move.from, &move.in), -EINVAL);
    assert_result(shmq_forward(move.to, &move.out, NULL, &move.in), -EINVAL);
    assert_result(shmq_forward(move.to, &move.out, move.from, NULL), -EINVAL);
    assert_result(shmq_forward(move.to, &none, move.from, &move.in), -EINVAL);
    assert_result(shmq_forward(move.to, &move.out, move.from, &none), -EINVAL);
    assert_result(shmq_forward(move.to, &move.in, move.from, &move.out), -EINVAL);
    assert_result(shmq_forward(move.from, &move.in, move.to, &move.out), -EBADF);
    assert_result(shmq_forward(move.to, &move.out, pair.feeder, &move.in), -EBADF);
    move.out.size++;
    assert_result(forward(&move), -EINVAL);
    assert_both_stand(&move);
    assert_result(discard(pair.sink, 0), -EAGAIN);
}

static void a_removed_target_leaves_the_message_on_loan(void **state) {
    struct pair pair = open_pair(SHMQ_MPMC);
    struct move move = move_between(QUEUE, TARGET);

    produce(pair.feeder, 0, 1);
    prepare(&move);
    assert_ok(shmq_remove(TARGET));
    assert_result(forward(&move), -EIDRM);
    assert_ok(shmq_abandon(move.from, &move.in));
    acquire(move.from, 0, 2);
}

static void assert_unsupported(const char *from, const char *to) {
    struct move move = move_between(from, to);
    pid_t sender;

    IN_CHILD(sender) {
        produce(attach_to(from, SHMQ_PRODUCER, 0), 0, 1);
    }
    prepare(&move);
    child_join(sender);
    assert_result(forward(&move), -EOPNOTSUPP);
    assert_both_stand(&move);
}

static void the_other_kinds_are_refused_at_either_end(void **state) {
    create(2);
    create_as(TARGET, SHMQ_MPMC, 2);
    assert_unsupported(QUEUE, TARGET);
    assert_unsupported(TARGET, QUEUE);
}

static void queues_of_two_daemons_are_refused_but_not_those_of_a_restarted_one(void **state) {
    struct daemon *other = daemon_new();
    struct pair pair = open_pair(SHMQ_MPMC);
    struct move move = {.from = attach(SHMQ_CONSUMER)};

    daemon_start(other);
    daemon_use(other);
    create_as(TARGET, SHMQ_MPMC, 2);
    move.to = attach_to(TARGET, SHMQ_PRODUCER, 0);
    produce(pair.feeder, 0, 2);
    prepare(&move);
    assert_result(forward(&move), -EXDEV);
    assert_both_stand(&move);

    daemon_use(*state);
    daemon_restart(*state);
    move.to = attach_to(TARGET, SHMQ_PRODUCER, 0);
    prepare(&move);
    assert_ok(forward(&move));
    consume(pair.sink, 1, 1);
}

/* A child that has halted just before it forwards message 0, and halts again just after. */
static pid_t start_forwarder(struct pair pair) {
    pid_t pid;

    produce(pair.feeder, 0, 1);
    IN_CHILD(pid) {
        struct move move = move_between(QUEUE, TARGET);

        prepare(&move);
        child_halt();
        forward(&move);
        child_halt();
    }
    child_await_halt(pid);
    return pid;
}

/* With both streams ended, message 0 must come out of exactly one. Returns whether that is the target. */
static bool find_message(struct pair pair) {
    shmq *source = attach(SHMQ_CONSUMER);
    char data[LARGEST];

    assert_ok(shmq_shutdown(source));
    assert_ok(shmq_shutdown(pair.sink));
    ssize_t size = shmq_dequeue(pair.sink, data, sizeof(data), PATIENCE_NS);
    bool moved = size != -EPIPE;
    if (!moved)
        size = shmq_dequeue(source, data, sizeof(data), PATIENCE_NS);
    assert_ok(number_in(data, size));
    assert_result(discard(source, PATIENCE_NS), -EPIPE);
    assert_result(discard(pair.sink, PATIENCE_NS), -EPIPE);
    detach(source);
    return moved;
}

static void killed_at_any_instruction_it_leaves_the_message_in_exactly_one_queue(void **state) {
    tracer_require();
    for (size_t i = 0; i < ELEMENTS(targets); i++) {
        unsigned outcomes[2] = {0};
        bool inside = true;

        if (SANITIZED && targets[i] != kind)
            continue;
        for (long changes = 0; inside; changes += CHANGES_APART) {
            struct pair pair = open_pair(targets[i]);
            pid_t forwarder = start_forwarder(pair);

            inside = tracer_step_changes(forwarder, changes, pair.feeder, pair.sink);
            child_kill(forwarder);
            bool moved = find_message(pair);
            assert_true(moved || outcomes[true] == 0);
            outcomes[moved]++;
            close_pair(pair);
        }
        assert_true(outcomes[false] > 0 && outcomes[true] > 0);
    }
}

/* Leave a forwarder stopped between its commit and its release. */
static pid_t stop_half_way(struct pair pair) {
    pid_t forwarder = start_forwarder(pair);

    while (shmq_depth(pair.sink) == 0)
        assert_true(tracer_step_changes(forwarder, 1, pair.sink, NULL));
    return forwarder;
}

static void after_a_death_inside_only_its_loans_wait_for_the_daemon(void **state) {
    tracer_require();
    struct pair pair = open_pair(kind);
    struct move move = {.from = attach(SHMQ_CONSUMER), .to = attach_to(TARGET, SHMQ_PRODUCER, 0)};
    shmq *watcher = attach_to(TARGET, SHMQ_CONSUMER | SHMQ_HANGUP, 0);
    pid_t forwarder = stop_half_way(pair);

    daemon_kill(*state);
    child_kill(forwarder);
    consume(pair.sink, 0, 1);
    for (uint64_t number = 1; number < 50; number++) {
        produce(pair.feeder, number, 1);
        prepare(&move);
        assert_ok(forward(&move));
        consume(pair.sink, number, 1);
    }
    assert_ok(shmq_shutdown(pair.feeder));
    detach(move.to);
    move.from->endpoint.pace.patrol_at = watcher->endpoint.pace.patrol_at = 0;
    assert_result(discard(watcher, 5 * NS_PER_MS), -ETIMEDOUT);
    assert_result(discard(move.from, 5 * NS_PER_MS), -ETIMEDOUT);
    daemon_start(*state);
    assert_result(discard(move.from, PATIENCE_NS), -EPIPE);
    assert_result(discard(watcher, PATIENCE_NS), -ENOTCONN);
    assert_result(status_of(QUEUE)->dequeued, 50);
}

static void a_death_inside_is_settled_though_the_target_has_gone(void **state) {
    tracer_require();
    struct pair pair = open_pair(SHMQ_MPMC);
    pid_t forwarder = stop_half_way(pair);

    assert_ok(shmq_remove(TARGET));
    child_kill(forwarder);
    acquire(attach(SHMQ_CONSUMER), 0, 2);
}

static void forwarders_in_opposite_directions_do_not_deadlock(void **state) {
    static const char *const names[] = {QUEUE, TARGET};
    pid_t pids[2];

    for (size_t i = 0; i < 2; i++) {
        create_as(names[i], kind, 6);
        shmq *producer = attach_to(names[i], SHMQ_PRODUCER, 0);
        produce(producer, 2 * i, 2);
        detach(producer);
    }
    for (size_t i = 0; i < 2; i++) {
        IN_CHILD(pids[i]) {
            struct move move = move_between(names[i], names[!i]);

            for (int round = 0; round < 10002; round++) {
                prepare(&move);
                assert_ok(forward(&move));
            }
        }
    }
    for (size_t i = 0; i < 2; i++)
        child_join(pids[i]);
    for (size_t i = 0; i < 2; i++) {
        assert_result(status_of(names[i])->depth, 2);
        consume(attach_to(names[i], SHMQ_CONSUMER, 0), 2 * !i, 2);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORK_KINDS(a_forward_ends_both_loans_and_needs_no_daemon),
        WORK_KINDS(a_message_can_go_to_the_back_of_its_own_queue),
        WORK_KINDS(bad_arguments_end_neither_loan),
        WORK_KINDS(a_removed_target_leaves_the_message_on_loan),
        RENDEZVOUS_TEST(the_other_kinds_are_refused_at_either_end),
        BROADCAST_TEST(the_other_kinds_are_refused_at_either_end),
        LOSSY_KINDS(the_other_kinds_are_refused_at_either_end),
        MPMC_TEST(queues_of_two_daemons_are_refused_but_not_those_of_a_restarted_one),
        WORK_KINDS(killed_at_any_instruction_it_leaves_the_message_in_exactly_one_queue),
        POOL_KINDS(after_a_death_inside_only_its_loans_wait_for_the_daemon),
        WORK_KINDS(a_death_inside_is_settled_though_the_target_has_gone),
        WORK_KINDS(forwarders_in_opposite_directions_do_not_deadlock),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
