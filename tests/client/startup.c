/* Programs, queues and the daemon coming up in any order. */
#include <sys/syscall.h>

#include "tests/client/fixture.h"

enum {
    ATTACHERS = 20,
    CREATORS = 2,
    LARGE_CAPACITY = 8192
};

static void attach_as_soon_as_it_exists(unsigned index) {
    unsigned flags = index % 2 ? SHMQ_PRODUCER : SHMQ_CONSUMER;
    shmq *q = NULL;
    int r;

    /* Some poll, and some let the library wait. */
    while ((r = shmq_attach(&q, QUEUE, flags, index % 4 < 2 ? 0 : SHMQ_FOREVER)) == -ENOENT) {
    }
    if (r != -EBUSY || kind != SHMQ_SPSC) {
        assert_ok(r);
        assert_result(shmq_max_message(q), LARGEST);
        assert_ok(shmq_depth(q));
    }
    assert_result(status_of(QUEUE)->capacity, LARGE_CAPACITY);
    assert_result(status_of(QUEUE)->state, SHMQ_STATE_OPEN);
}

static void racers_on_one_name_see_no_queue_or_a_whole_one_and_one_makes_it(void **state) {
    _Atomic int *made = child_shared(sizeof(*made));
    pid_t pids[ATTACHERS + CREATORS];

    for (int round = 1; round <= 5; round++) {
        int gate[2];

        MUST(pipe(gate));
        for (unsigned i = 0; i < ELEMENTS(pids); i++) {
            IN_CHILD(pids[i]) {
                close(gate[1]);
                MUST(read(gate[0], &(char){0}, 1));
                if (i < ATTACHERS) {
                    attach_as_soon_as_it_exists(i);
                } else {
                    int r = shmq_create(QUEUE, CONFIG(.capacity = LARGE_CAPACITY, .max_message = LARGEST));
                    assert_in_range(r, 0, 1);
                    assert_ok(status_of(QUEUE)->depth);
                    *made += r;
                }
            }
        }
        close(gate[0]);
        close(gate[1]);
        for (unsigned i = 0; i < ELEMENTS(pids); i++)
            child_join(pids[i]);
        assert_int_equal(*made, round);
        assert_ok(shmq_remove(QUEUE));
    }
}

static bool is_waiting(pid_t pid) {
    const char *wchan = process_file(pid, "wchan");

    return strstr(wchan, "poll") || strstr(wchan, "futex") ||
           strtol(process_file(pid, "syscall"), NULL, 10) == SYS_ppoll;
}

static pid_t start_peer(unsigned flags) {
    pid_t pid;

    IN_CHILD(pid) {
        (flags & SHMQ_PRODUCER ? produce : consume)(attach_to(QUEUE, flags, PATIENCE_NS), 0, 1000);
    }
    AWAIT(!child_is_running(pid) || is_waiting(pid));
    return pid;
}

static void consumer_producer_and_daemon_start_in_any_order(void **state) {
    static const char *const orders[] = {"cpd", "cdp", "pcd", "pdc", "dcp", "dpc"};

    for (size_t i = 0; i < ELEMENTS(orders); i++) {
        pid_t producer = 0, consumer = 0;

        daemon_stop(*state);
        for (const char *next = orders[i]; *next; next++) {
            if (*next == 'c')
                consumer = start_peer(SHMQ_CONSUMER);
            if (*next == 'p')
                producer = start_peer(SHMQ_PRODUCER);
            if (*next == 'd') {
                daemon_start(*state);
                create(16);
            }
        }
        child_join(producer);
        child_join(consumer);
        assert_result(status_of(QUEUE)->dequeued, 1000);
        assert_ok(shmq_remove(QUEUE));
    }
}

static void a_wait_for_the_queue_outlasts_the_daemon(void **state) {
    pid_t consumer = start_peer(SHMQ_CONSUMER);

    daemon_restart(*state);
    create(16);
    produce(attach(SHMQ_PRODUCER), 0, 1000);
    child_join(consumer);
}

static void a_wait_that_runs_out_names_what_was_missing(void **state) {
    const int64_t timeout = 30 * NS_PER_MS;
    struct daemon *daemon = *state;
    struct shmq_status *status, **list;
    int64_t start = now_ns();

    assert_refused(try_attach(QUEUE, SHMQ_CONSUMER, timeout), -ENOENT, QUEUE);
    assert_true(now_ns() - start >= timeout);
    daemon_stop(daemon);
    start = now_ns();
    assert_refused(try_attach(QUEUE, SHMQ_CONSUMER, timeout), -ECONNREFUSED, daemon->socket);
    assert_true(now_ns() - start >= timeout);

    assert_refused(shmq_create(QUEUE, NULL), -ECONNREFUSED, daemon->socket);
    assert_refused(shmq_remove(QUEUE), -ECONNREFUSED, daemon->socket);
    assert_refused(shmq_get_status(&status, QUEUE), -ECONNREFUSED, daemon->socket);
    assert_refused(shmq_list(&list), -ECONNREFUSED, daemon->socket);
}

static void ignore(int number) {
}

static void a_signal_handler_ends_the_wait_for_the_queue_or_the_daemon(void **state) {
    for (int round = 0; round < 2; round++) {
        pid_t pid;

        IN_CHILD(pid) {
            MUST(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = ignore, .sa_flags = SA_RESTART}, NULL));
            child_halt();
            assert_refused(try_attach(QUEUE, SHMQ_CONSUMER, SHMQ_FOREVER), -EINTR, "signal");
        }
        child_await_halt(pid);
        child_continue(pid);
        /* A signal that comes between two sleeps interrupts nothing. */
        AWAIT(kill(pid, SIGUSR1) == 0 && !child_is_running(pid));
        child_join(pid);
        if (round == 0)
            daemon_stop(*state);
    }
}

static void a_stale_socket_does_not_block_the_start(void **state) {
    struct daemon *daemon = *state;

    create(1);
    daemon_kill(daemon);
    MUST(access(daemon->socket, F_OK));
    assert_refused(try_attach(QUEUE, SHMQ_CONSUMER, 0), -ECONNREFUSED, daemon->socket);
    daemon_start(daemon);
    assert_ok(try_attach(QUEUE, SHMQ_CONSUMER, 0));
}

struct outcomes {
    _Atomic unsigned attached, refused, timed_out;
    _Atomic bool enough;
};

static void keep_attaching(struct outcomes *outcomes, int64_t timeout_ns) {
    while (!outcomes->enough) {
        int64_t start = now_ns();
        int r = try_attach(QUEUE, SHMQ_PRODUCER, timeout_ns);

        /* The daemon's 5 s, and as much again for a loaded machine. */
        assert_true(now_ns() - start < 10 * NS_PER_S);
        if (r == 0) {
            outcomes->attached++;
            continue;
        }
        assert_contains(shmq_last_error(), "daemon");
        if (r != -ETIMEDOUT)
            assert_result(r, -ECONNREFUSED);
        r == -ETIMEDOUT ? outcomes->timed_out++ : outcomes->refused++;
    }
}

static void await_more(_Atomic unsigned *counter, unsigned more) {
    unsigned before = *counter;

    AWAIT(*counter >= before + more);
}

static void attaches_succeed_or_name_the_cause_while_the_daemon_comes_and_goes(void **state) {
    struct outcomes *outcomes = child_shared(sizeof(*outcomes));
    struct daemon *daemon = *state;
    pid_t pids[3];

    create(1);
    for (int i = 0; i < 3; i++) {
        IN_CHILD(pids[i]) {
            keep_attaching(outcomes, i * NS_PER_MS);
        }
    }
    for (int round = 0; round < 20; round++) {
        await_more(&outcomes->attached, 10);
        if (round == 0) {
            child_stop(daemon->pid);
            await_more(&outcomes->timed_out, 1);
        }
        (round % 2 ? daemon_stop : daemon_kill)(daemon);
        await_more(&outcomes->refused, 3);
        daemon_start(daemon);
    }
    outcomes->enough = true;
    for (int i = 0; i < 3; i++)
        child_join(pids[i]);
    assert_ok(status_of(QUEUE)->n_handles);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BOTH_RINGS(racers_on_one_name_see_no_queue_or_a_whole_one_and_one_makes_it),
        BOTH_RINGS(consumer_producer_and_daemon_start_in_any_order),
        MPMC_TEST(a_wait_for_the_queue_outlasts_the_daemon),
        MPMC_TEST(a_wait_that_runs_out_names_what_was_missing),
        MPMC_TEST(a_signal_handler_ends_the_wait_for_the_queue_or_the_daemon),
        MPMC_TEST(a_stale_socket_does_not_block_the_start),
        MPMC_TEST(attaches_succeed_or_name_the_cause_while_the_daemon_comes_and_goes),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
