/* shmq_fd(), in poll() and in epoll of both sorts. */
#include <poll.h>
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "tests/client/fixture.h"

#define PATIENCE_MS ((int)(PATIENCE_NS / NS_PER_MS))

static bool is_readable(shmq *q, int timeout_ms) {
    int fd = shmq_fd(q);

    assert_true(fd >= 0);
    return MUST(poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, timeout_ms)) == 1;
}

/* The daemon may yet recover after a handle that has gone, and that wakes everyone. */
static void settle(void **state, shmq *consumer) {
    daemon_settled_descriptors(*state);
    assert_true(shmq_fd(consumer) >= 0);
    assert_result(discard(consumer, 0), -EAGAIN);
    assert_false(is_readable(consumer, 0));
}

static shmq *idle_consumer(void **state, unsigned flags) {
    shmq *q = attach(SHMQ_CONSUMER | flags);

    settle(state, q);
    return q;
}

static void is_readable_from_a_message_until_drained(void **state) {
    create(4);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = idle_consumer(state, 0);

    assert_result(shmq_fd(consumer), shmq_fd(consumer));
    for (uint64_t i = 0; i < 20; i++) {
        produce(producer, i, 1);
        assert_true(is_readable(consumer, 0));
        assert_true(is_readable(consumer, 0));
        consume(consumer, i, 1);
        assert_result(discard(consumer, 0), -EAGAIN);
        assert_false(is_readable(consumer, 0));
    }
}

static void starts_readable_if_a_call_would_succeed(void **state) {
    create(4);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);

    produce(producer, 0, 1);
    assert_true(is_readable(producer, 0));
    assert_true(is_readable(consumer, 0));
}

static void stays_quiet_when_another_handle_attaches(void **state) {
    create(4);
    shmq *consumer = idle_consumer(state, 0);

    attach(SHMQ_PRODUCER);
    settle(state, consumer);
}

static void tells_a_producer_of_room(void **state) {
    create(4);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);

    daemon_settled_descriptors(*state);
    assert_true(is_readable(producer, 0));
    for (uint64_t round = 0, sent = 0; round < 3; round++) {
        uint64_t count = fill(producer, sent);

        assert_false(is_readable(producer, 0));
        consume(consumer, sent, count);
        assert_true(is_readable(producer, 0));
        sent += count;
    }
}

static void tells_of_shutdown_and_removal(void **state) {
    create(4);
    shmq *consumer = idle_consumer(state, 0);

    assert_ok(shmq_shutdown(attach(SHMQ_PRODUCER)));
    assert_true(is_readable(consumer, 0));
    assert_result(discard(consumer, 0), -EPIPE);
    assert_true(is_readable(consumer, 0));
    detach(consumer);
    assert_ok(shmq_remove(QUEUE));

    create(4);
    consumer = idle_consumer(state, 0);
    assert_ok(shmq_remove(QUEUE));
    assert_true(is_readable(consumer, 0));
    assert_result(discard(consumer, 0), -EIDRM);
}

static void tells_of_a_hang_up_by_death(void **state) {
    pid_t pid;

    create(4);
    IN_CHILD(pid) {
        attach(SHMQ_PRODUCER);
        child_halt();
    }
    child_await_halt(pid);
    shmq *consumer = idle_consumer(state, SHMQ_HANGUP);
    child_kill(pid);
    assert_true(is_readable(consumer, PATIENCE_MS));
    assert_result(discard(consumer, 0), -ENOTCONN);
}

static pid_t start_rival_with_the_only_message(void) {
    create(4);
    produce(attach(SHMQ_PRODUCER), 0, 1);
    return start_holder(SHMQ_CONSUMER, 0, 1);
}

static void tells_of_a_redelivery_across_a_restart(void **state) {
    pid_t holder = start_rival_with_the_only_message();
    shmq *consumer = idle_consumer(state, 0);

    daemon_restart(*state);
    shmq *late = idle_consumer(state, 0);
    settle(state, consumer);
    child_kill(holder);
    assert_true(is_readable(consumer, PATIENCE_MS));
    assert_true(is_readable(late, PATIENCE_MS));
    acquire(consumer, 0, 2);
}

static void hears_a_peer_after_the_daemon_could_not_knock(void **state) {
    const struct daemon *daemon = *state;
    char door[128];
    struct stat segment;

    pid_t holder = start_rival_with_the_only_message();
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = idle_consumer(state, 0);

    MUST(stat(daemon_segment_path(daemon, QUEUE), &segment));
    snprintf(door, sizeof(door), "/dev/shm/.%s.records/.door-%ju", daemon->prefix, (uintmax_t)segment.st_ino);
    MUST(unlink(door));
    child_kill(holder);
    AWAIT(shmq_depth(producer) == 1);
    daemon_settled_descriptors(*state);
    produce(producer, 1, 1);
    assert_true(is_readable(consumer, 0));
}

static void looks_for_the_dead_only_while_no_daemon_does(void **state) {
    pid_t holder = start_rival_with_the_only_message();
    struct shmq_message m;
    shmq *consumer;

    assert_ok(shmq_attach(&consumer, QUEUE, SHMQ_CONSUMER, 0));
    settle(state, consumer);
    assert_false(is_readable(consumer, 1200));

    daemon_stop(*state);
    child_kill(holder);
    do
        assert_true(is_readable(consumer, PATIENCE_MS));
    while (shmq_acquire(consumer, &m, 0) == -EAGAIN);
    assert_int_equal(m.deliveries, 2);
    shmq_detach(consumer);
}

/* An event loop may be slow to act, so it must not use up the wake of a handle that sleeps. */
static void leaves_a_sleeper_its_wake(void **state) {
    pid_t pid;

    create(4);
    shmq *idle = idle_consumer(state, 0);
    IN_CHILD(pid) {
        consume(attach(SHMQ_CONSUMER), 0, 1);
    }
    child_await_futex(pid);
    produce(attach(SHMQ_PRODUCER), 0, 1);
    child_join(pid);
    assert_true(is_readable(idle, 0));
}

static int watch(shmq *q, uint32_t trigger) {
    int epoll = MUST(epoll_create1(EPOLL_CLOEXEC));

    MUST(epoll_ctl(epoll, EPOLL_CTL_ADD, shmq_fd(q), &(struct epoll_event){.events = EPOLLIN | trigger}));
    return epoll;
}

/* EINTR fails the test too. */
static void await_event(int epoll) {
    assert_result(MUST(epoll_wait(epoll, &(struct epoll_event){0}, 1, PATIENCE_MS)), 1);
}

static void stream_between_loops(uint32_t trigger) {
    const uint64_t count = kind == SHMQ_RENDEZVOUS ? 200 : 3000;
    char buffer[LARGEST];
    pid_t pid;

    shmq *consumer = attach(SHMQ_CONSUMER);
    AUTO(closep) int epoll = watch(consumer, trigger);
    IN_CHILD(pid) {
        shmq *producer = attach(SHMQ_PRODUCER);
        int own = watch(producer, trigger), r;

        for (uint64_t i = 0; i < count; i++) {
            message_write(buffer, LARGEST, 0, i);
            while ((r = shmq_enqueue(producer, buffer, LARGEST, 0)) == -EAGAIN)
                await_event(own);
            assert_ok(r);
        }
    }
    /* The lossy kinds skip messages, but not the last. */
    for (uint64_t next = 0; next < count;) {
        ssize_t size;

        await_event(epoll);
        while ((size = shmq_dequeue(consumer, buffer, sizeof(buffer), 0)) != -EAGAIN) {
            uint64_t number = number_in(buffer, size);

            assert_true(kind == SHMQ_LATEST || kind_flags & SHMQ_LOSSY ? number >= next : number == next);
            next = number + 1;
        }
    }
    child_join(pid);
}

static void streams_between_level_triggered_loops(void **state) {
    create(2);
    stream_between_loops(0);
}

static void streams_between_edge_triggered_loops(void **state) {
    create(2);
    stream_between_loops(EPOLLET);
}

static void *take_one(void *q) {
    bool done = is_readable(q, 0) && discard(q, 0) >= 0 && discard(q, 0) == -EAGAIN && !is_readable(q, 0);

    return done ? q : NULL;
}

static void outlives_each_thread_that_uses_it(void **state) {
    create(4);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = idle_consumer(state, 0);

    for (uint64_t i = 0; i < 5; i++) {
        pthread_t thread;
        void *result;

        produce(producer, i, 1);
        assert_ok(pthread_create(&thread, NULL, take_one, consumer));
        assert_ok(pthread_join(thread, &result));
        assert_non_null(result);
    }
}

static void needs_no_thread_no_io_uring_and_no_daemon(void **state) {
    pid_t pid;

    create(4);
    IN_CHILD(pid) {
        deny_system_call(SYS_io_uring_setup);
        shmq *consumer = attach(SHMQ_CONSUMER), *producer = attach(SHMQ_PRODUCER);

        child_halt();
        assert_false(is_readable(consumer, 0));
        produce(producer, 0, 1);
        assert_non_null(take_one(consumer));
        assert_int_equal(process_figure(getpid(), "status", "Threads:"), 1);
    }
    child_await_halt(pid);
    daemon_kill(*state);
    child_continue(pid);
    child_join(pid);
}

static void a_busy_queue_makes_no_system_call(void **state) {
    pid_t pid;

    if (SANITIZED)
        SKIP("the sanitizer makes system calls of its own");
    create(4);
    IN_CHILD(pid) {
        shmq *consumer = attach(SHMQ_CONSUMER), *producer = attach(SHMQ_PRODUCER);

        assert_true(shmq_fd(consumer) >= 0 && shmq_fd(producer) >= 0);
        produce(producer, 0, 1);
        filter_system_call(SYS_exit_group, true);
        for (uint64_t i = 0; i < 10000; i++) {
            produce(producer, i + 1, 1);
            consume(consumer, i, 1);
        }
    }
    child_join(pid);
}

static void goes_with_its_handle_and_a_child_leaves_it_alone(void **state) {
    pid_t pid;

    create(4);
    shmq *producer = attach(SHMQ_PRODUCER);
    unsigned before = process_descriptors(getpid());
    shmq *consumer = idle_consumer(state, 0);

    produce(producer, 0, 1);
    IN_CHILD(pid) {
        assert_result(shmq_fd(consumer), -ECHILD);
        shmq_detach(consumer);
        assert_int_equal(process_descriptors(getpid()), before);
    }
    child_join(pid);
    assert_non_null(take_one(consumer));
    detach(consumer);
    assert_int_equal(process_descriptors(getpid()), before);
    assert_result(shmq_fd(NULL), -EINVAL);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BUFFERED_KINDS(is_readable_from_a_message_until_drained),
        BUFFERED_KINDS(starts_readable_if_a_call_would_succeed),
        MPMC_TEST(stays_quiet_when_another_handle_attaches),
        LOSSLESS_KINDS(tells_a_producer_of_room),
        EVERY_KIND(tells_of_shutdown_and_removal),
        EVERY_KIND(tells_of_a_hang_up_by_death),
        POOL_KINDS(tells_of_a_redelivery_across_a_restart),
        MPMC_TEST(hears_a_peer_after_the_daemon_could_not_knock),
        MPMC_TEST(looks_for_the_dead_only_while_no_daemon_does),
        POOL_KINDS(leaves_a_sleeper_its_wake),
        EVERY_KIND(streams_between_level_triggered_loops),
        EVERY_KIND(streams_between_edge_triggered_loops),
        BOTH_RINGS(outlives_each_thread_that_uses_it),
        MPMC_TEST(needs_no_thread_no_io_uring_and_no_daemon),
        BOTH_RINGS(a_busy_queue_makes_no_system_call),
        MPMC_TEST(goes_with_its_handle_and_a_child_leaves_it_alone),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
