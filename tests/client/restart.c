/* The daemon is killed: under traffic, and at each step of a create or a remove. */
#include "tests/client/tracer.h"

struct traffic {
    _Atomic uint64_t consumed;
    _Atomic bool enough;
};

static void await_traffic(struct traffic *traffic) {
    uint64_t before = traffic->consumed;

    AWAIT(traffic->consumed > before + 100);
}

static void traffic_flows_while_the_daemon_is_down_and_new_handles_join_it(void **state) {
    struct traffic *traffic = child_shared(sizeof(*traffic));
    pid_t consumer, producer;
    uint64_t *sent = child_shared(sizeof(*sent));

    create(16);
    IN_CHILD(consumer) {
        shmq *q = attach(SHMQ_CONSUMER);
        char data[LARGEST];

        for (ssize_t size; (size = shmq_dequeue(q, data, sizeof(data), SHMQ_FOREVER)) != -EPIPE;)
            assert_result(number_in(data, size), traffic->consumed++);
    }
    for (int round = 0; round < 6; round++) {
        AWAIT(traffic->consumed == *sent); /* or the last round's backlog would pass for the new producer */
        traffic->enough = false;
        IN_CHILD(producer) {
            for (shmq *q = attach(SHMQ_PRODUCER); !traffic->enough; ++*sent)
                produce(q, *sent, 1);
        }
        await_traffic(traffic);
        (round % 3 ? daemon_kill : daemon_stop)(*state);
        await_traffic(traffic);
        daemon_start(*state);
        assert_result(status_of(QUEUE)->n_handles, 2);
        traffic->enough = true;
        child_join(producer);
    }
    assert_ok(shmq_shutdown(attach(SHMQ_PRODUCER)));
    child_join(consumer);
    assert_int_equal(traffic->consumed, *sent);
    assert_result(status_of(QUEUE)->enqueued, *sent);
    assert_result(status_of(QUEUE)->dequeued, *sent);
}

static void counters_owner_and_mode_survive_the_daemon(void **state) {
    pid_t owner;

    IN_CHILD(owner) {
        if (geteuid() == 0) {
            MUST(setgid(54321));
            MUST(setuid(12345));
        }
        assert_result(shmq_create(QUEUE, CONFIG(.capacity = 8, .max_message = LARGEST, .mode = 0666)), 1);
    }
    child_join(owner);
    shmq *producer = attach(SHMQ_PRODUCER);
    produce(producer, 0, 5);
    reserve(producer, 5);
    detach(producer);
    child_kill(start_holder(SHMQ_CONSUMER, 0, 2));
    shmq *consumer = attach(SHMQ_CONSUMER);
    consume(consumer, 0, 1);
    acquire(consumer, 1, 2);
    assert_ok(shmq_shutdown(consumer));

    const struct shmq_status before = *status_of(QUEUE);
    assert_result(before.uid, geteuid() == 0 ? 12345 : geteuid());
    assert_true(before.abandoned == 1 && before.redelivered == 2 && before.held == 1 && before.depth == 3);
    daemon_restart(*state);
    assert_memory_equal(status_of(QUEUE), &before, offsetof(struct shmq_status, name));
    assert_result(status_of(QUEUE)->handles[0]->pid, getpid());
}

/* Large enough to be allocated in more than one step. */
static int create_large(void) {
    return shmq_create(QUEUE, CONFIG(.capacity = 3000, .max_message = LARGEST, .mode = 0640));
}

static int remove_queue(void) {
    return shmq_remove(QUEUE);
}

/* Make `call` while the daemon is killed at its nth system call, and start another. Returns false if the
 * daemon needed fewer. */
static bool kill_daemon_during(struct daemon *daemon, int (*call)(void), long nth, int *ret_result) {
    static struct {
        struct fault fault;
        int result;
    } * shared;
    pid_t caller;

    if (nth == 0)
        shared = child_shared(sizeof(*shared));
    shared->fault = (struct fault){.armed = true, .passes = nth, .fatal = true};
    IN_CHILD(caller) {
        child_halt();
        shared->result = call();
    }
    child_await_halt(caller);
    tracer_inject(daemon->pid, caller, &shared->fault);
    child_join(caller);
    if (shared->fault.fired) {
        child_wait(daemon->pid);
        daemon->pid = 0;
        daemon_start(daemon);
    }
    *ret_result = shared->result;
    assert_true(shared->result >= 0 || shared->result == -ECONNREFUSED);
    return shared->fault.fired;
}

static void a_create_that_was_cut_short_leaves_a_whole_queue_or_nothing(void **state) {
    unsigned whole = 0, nothing = 0;
    int result;

    tracer_require();
    for (long nth = 0; kill_daemon_during(*state, create_large, nth, &result); nth++) {
        if (try_attach(QUEUE, SHMQ_PRODUCER, 0) == -ENOENT) {
            assert_result(result, -ECONNREFUSED);
            assert_int_equal(daemon_files(*state), 0);
            nothing++;
            continue;
        }
        assert_ok(create_large());
        shmq *producer = attach(SHMQ_PRODUCER);
        assert_result(fill(producer, 0), 3000);
        detach(producer);
        assert_ok(shmq_remove(QUEUE));
        whole += result < 0;
    }
    assert_result(result, 1);
    assert_true(whole > 0 && nothing > 0);
}

static void a_remove_that_was_cut_short_is_done_or_undone_for_old_and_new_handles_alike(void **state) {
    unsigned done = 0, undone = 0;
    bool killed = true;
    int result;

    tracer_require();
    for (long nth = 0; killed; nth++) {
        create(4);
        shmq *old = attach(SHMQ_PRODUCER);
        produce(old, 0, 1);
        killed = kill_daemon_during(*state, remove_queue, nth, &result);
        if (try_attach(QUEUE, SHMQ_CONSUMER, 0) == 0) {
            assert_result(result, -ECONNREFUSED);
            shmq *new = attach(SHMQ_CONSUMER);
            produce(old, 1, 1);
            consume(new, 0, 2);
            detach(new);
            assert_ok(shmq_remove(QUEUE));
            undone++;
        } else {
            done += result < 0;
        }
        assert_result(shmq_enqueue(old, "", 1, 0), -EIDRM);
        assert_int_equal(daemon_files(*state), 0);
        detach(old);
    }
    assert_true(done > 0 && undone > 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORK_KINDS(traffic_flows_while_the_daemon_is_down_and_new_handles_join_it),
        WORK_KINDS(counters_owner_and_mode_survive_the_daemon),
        MPMC_TEST(a_create_that_was_cut_short_leaves_a_whole_queue_or_nothing),
        MPMC_TEST(a_remove_that_was_cut_short_is_done_or_undone_for_old_and_new_handles_alike),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
