/* Sleeping on a full or an empty queue, and everything that ends the sleep. */
#include <sys/time.h>

#include "tests/client/fixture.h"

/* A child asleep on an empty queue, or a full one, in a call that must give `expected`. */
static pid_t start_sleeper(unsigned flags, int64_t timeout_ns, ssize_t expected) {
    static const char data[LARGEST];
    pid_t pid;

    IN_CHILD(pid) {
        catch_sigusr1();
        shmq *q = attach(flags);
        if (flags & SHMQ_PRODUCER)
            assert_result(shmq_enqueue(q, data, sizeof(data), timeout_ns), expected);
        else
            assert_result(discard(q, timeout_ns), expected);
    }
    child_await_futex(pid);
    return pid;
}

/* Returns how many messages that took. */
static uint64_t fill_and_leave(uint64_t capacity) {
    if (kind == SHMQ_BROADCAST)
        attach(SHMQ_CONSUMER); /* or it would never be full */
    shmq *producer = attach(SHMQ_PRODUCER);
    uint64_t count = fill_to(producer, capacity);
    detach(producer);
    return count;
}

static uint64_t create_full(uint64_t capacity) {
    create(capacity);
    return fill_and_leave(capacity);
}

static void a_timeout_passes_in_full(void **state) {
    const int64_t timeout = 20 * NS_PER_MS;
    struct shmq_message m;

    create(1);
    for (unsigned flags = 0; flags <= SHMQ_BUSY_POLL; flags += SHMQ_BUSY_POLL) {
        shmq *producer = attach(SHMQ_PRODUCER | flags), *consumer = attach(SHMQ_CONSUMER | flags);
        int64_t start = now_ns();

        assert_result(discard(consumer, timeout), -ETIMEDOUT);
        assert_true(now_ns() - start >= timeout);
        assert_result(shmq_acquire(consumer, &m, 1), -ETIMEDOUT);

        uint64_t count = fill_to(producer, 1);
        start = now_ns();
        assert_result(shmq_reserve(producer, &m, LARGEST, timeout), -ETIMEDOUT);
        assert_true(now_ns() - start >= timeout);
        assert_result(shmq_reserve(producer, &m, LARGEST, 0), -EAGAIN);
        consume(consumer, 0, count);
        assert_true((consumer->endpoint.pace.sleeps == 0) == (flags == SHMQ_BUSY_POLL));
        detach(producer);
        detach(consumer);
    }
}

static void a_message_wakes_a_consumer_whatever_its_timeout(void **state) {
    static const int64_t timeouts[] = {SHMQ_FOREVER, INT64_MAX, INT64_MAX / 2, 3600 * NS_PER_S};

    create(2);
    shmq *producer = attach(SHMQ_PRODUCER);
    for (size_t i = 0; i < ELEMENTS(timeouts); i++) {
        pid_t sleeper = start_sleeper(SHMQ_CONSUMER, timeouts[i], 3);

        assert_ok(shmq_enqueue(producer, "abc", 3, SHMQ_FOREVER));
        child_join(sleeper);
    }
}

static void room_wakes_a_producer(void **state) {
    create(2);
    shmq *consumer = attach(SHMQ_CONSUMER), *producer = attach(SHMQ_PRODUCER);
    uint64_t count = fill_to(producer, 2);
    detach(producer);
    pid_t sleeper = start_sleeper(SHMQ_PRODUCER, SHMQ_FOREVER, 0);

    consume(consumer, 0, 1);
    child_join(sleeper);
    assert_result(shmq_depth(consumer), count);
}

static void a_batch_wakes_as_many_sleepers_as_it_has_messages(void **state) {
    const struct iovec batch[6] = {{0}};
    pid_t sleepers[6];

    create(8);
    shmq *producer = attach(SHMQ_PRODUCER);
    for (size_t i = 0; i < 6; i++)
        sleepers[i] = start_sleeper(SHMQ_CONSUMER, SHMQ_FOREVER, 0);
    assert_result(shmq_enqueue_batch(producer, batch, 6, 0), 6);
    for (size_t i = 0; i < 6; i++)
        child_join(sleepers[i]);
}

static void a_dead_or_stopped_sleeper_takes_no_wake_up_with_it(void **state) {
    create(8);
    shmq *producer = attach(SHMQ_PRODUCER);
    pid_t dead = start_sleeper(SHMQ_CONSUMER, SHMQ_FOREVER, 0);
    pid_t stopped = start_sleeper(SHMQ_CONSUMER, SHMQ_FOREVER, 0);
    pid_t live = start_sleeper(SHMQ_CONSUMER, SHMQ_FOREVER, 0);

    daemon_kill(*state); /* or its recovery would wake everyone */
    child_kill(dead);
    child_stop(stopped);
    assert_ok(shmq_enqueue(producer, NULL, 0, 0));
    child_join(live);
}

static void a_signal_handler_ends_the_sleep_even_with_sa_restart(void **state) {
    create(1);
    pid_t sleeper = start_sleeper(SHMQ_CONSUMER, SHMQ_FOREVER, -EINTR);
    interrupt_sleep(*state, sleeper);
    child_join(sleeper);

    uint64_t count = fill_and_leave(1);
    sleeper = start_sleeper(SHMQ_PRODUCER, SHMQ_FOREVER, -EINTR);
    interrupt_sleep(*state, sleeper);
    child_join(sleeper);
    assert_result(status_of(QUEUE)->enqueued, count);
}

static void stopping_and_continuing_does_not_end_the_sleep(void **state) {
    create(1);
    pid_t sleeper = start_sleeper(SHMQ_CONSUMER, SHMQ_FOREVER, 0);

    child_stop(sleeper);
    child_continue(sleeper);
    child_await_futex(sleeper);
    assert_ok(shmq_enqueue(attach(SHMQ_PRODUCER), NULL, 0, SHMQ_FOREVER));
    child_join(sleeper);
}

static void removal_wakes_both_sides(void **state) {
    create(1);
    pid_t sleeper = start_sleeper(SHMQ_CONSUMER, SHMQ_FOREVER, -EIDRM);
    assert_ok(shmq_remove(QUEUE));
    child_join(sleeper);

    create_full(1);
    sleeper = start_sleeper(SHMQ_PRODUCER, SHMQ_FOREVER, -EIDRM);
    assert_ok(shmq_remove(QUEUE));
    child_join(sleeper);
}

static void shutdown_wakes_both_sides(void **state) {
    create(1);
    pid_t sleeper = start_sleeper(SHMQ_CONSUMER, SHMQ_FOREVER, -EPIPE);
    assert_ok(shmq_shutdown(attach(SHMQ_PRODUCER)));
    child_join(sleeper);
    assert_ok(shmq_remove(QUEUE));

    create_full(1);
    sleeper = start_sleeper(SHMQ_PRODUCER, SHMQ_FOREVER, -EPIPE);
    assert_ok(shmq_shutdown(attach(SHMQ_CONSUMER)));
    child_join(sleeper);
}

static void after_a_shutdown_consumers_drain_what_was_queued_or_reserved(void **state) {
    create(4);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    produce(producer, 0, 2);
    struct shmq_message m = reserve(producer, 2);

    assert_ok(shmq_shutdown(consumer));
    assert_ok(shmq_shutdown(producer));
    assert_result(status_of(QUEUE)->state, SHMQ_STATE_SHUT_DOWN);
    consume(consumer, 0, 2);
    assert_result(discard(consumer, 0), -EAGAIN);
    assert_ok(shmq_commit(producer, &m));
    assert_result(shmq_enqueue(producer, "", 1, 0), -EPIPE);
    assert_result(shmq_reserve(producer, &m, 1, 0), -EPIPE);

    m = acquire(consumer, 2, 1);
    assert_result(shmq_acquire(consumer, &(struct shmq_message){0}, SHMQ_FOREVER), -EPIPE);
    assert_ok(shmq_release(consumer, &m));
    detach(consumer);
    assert_result(discard(attach(SHMQ_CONSUMER), SHMQ_FOREVER), -EPIPE);
}

static void the_stream_ends_when_the_last_reservation_dies(void **state) {
    create(4);
    pid_t holder = start_holder(SHMQ_PRODUCER, 0, 1);
    shmq *consumer = attach(SHMQ_CONSUMER);

    assert_ok(shmq_shutdown(consumer));
    detach(consumer);
    pid_t sleeper = start_sleeper(SHMQ_CONSUMER, SHMQ_FOREVER, -EPIPE);
    child_kill(holder);
    child_join(sleeper);
}

static void the_stream_does_not_end_while_another_consumer_may_give_a_message_back(void **state) {
    create(1);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    assert_ok(shmq_enqueue(producer, "abc", 3, 0));
    struct shmq_message m;

    assert_ok(shmq_acquire(consumer, &m, 0));
    assert_ok(shmq_shutdown(consumer));
    pid_t sleeper = start_sleeper(SHMQ_CONSUMER, SHMQ_FOREVER, 3);
    assert_ok(shmq_abandon(consumer, &m));
    child_join(sleeper);
    assert_result(discard(consumer, SHMQ_FOREVER), -EPIPE);
}

struct race {
    _Atomic uint64_t accepted, delivered;
};

static void race_with_shutdown(struct race *race, unsigned flags) {
    shmq *q = attach(flags);
    uint64_t count = 0;
    ssize_t r;

    while ((r = flags & SHMQ_PRODUCER ? shmq_enqueue(q, "", 0, SHMQ_FOREVER) : discard(q, SHMQ_FOREVER)) == 0)
        count++;
    assert_result(r, -EPIPE);
    if (flags & SHMQ_PRODUCER) {
        race->accepted += count;
    } else {
        race->delivered += count;
        assert_ok(shmq_depth(q));
    }
}

static shmq *volatile closing;

static void shut_down_now(int number) {
    segment_close(&closing->endpoint.segment, CLOSED_SHUT_DOWN);
}

/* A timer's signal lands the shutdown between any two instructions of an enqueue. */
static void produce_until_own_shutdown(struct race *race, long delay_us) {
    uint64_t count = 0;
    int r;

    closing = attach(SHMQ_PRODUCER);
    MUST(sigaction(SIGALRM, &(struct sigaction){.sa_handler = shut_down_now}, NULL));
    MUST(setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = delay_us}, NULL));
    while ((r = shmq_enqueue(closing, "", 0, SHMQ_FOREVER)) == 0 || r == -EINTR)
        count += r == 0;
    assert_result(r, -EPIPE);
    race->accepted += count;
}

static void whatever_was_accepted_is_delivered_however_it_raced_with_a_shutdown(void **state) {
    struct race *race = child_shared(sizeof(*race));
    size_t peers = kind == SHMQ_SPSC ? 2 : 4;
    pid_t pids[4];

    for (long round = 0; round < (SANITIZED ? 30 : 100) / (kind <= SHMQ_SPSC ? 1 : 3); round++) {
        assert_result(shmq_create(QUEUE, CONFIG(.capacity = round % 2 ? 4 : 4096, .max_message = 8)), 1);
        for (size_t i = peers; i-- > 0;) {
            IN_CHILD(pids[i]) {
                if (i == 0)
                    produce_until_own_shutdown(race, 20 + 5 * round);
                else
                    race_with_shutdown(race, i % 2 ? SHMQ_CONSUMER : SHMQ_PRODUCER);
            }
        }
        for (size_t i = 0; i < peers; i++)
            child_join(pids[i]);
        assert_int_equal(race->delivered, race->accepted);
        assert_ok(shmq_remove(QUEUE));
    }
    assert_true(race->accepted > 0);
}

static void a_blocked_producer_learns_that_its_last_consumer_died(void **state) {
    uint64_t count = create_full(2);
    pid_t consumer = start_holder(SHMQ_CONSUMER, 0, 0);
    pid_t sleeper = start_sleeper(SHMQ_PRODUCER | SHMQ_HANGUP, SHMQ_FOREVER, -ENOTCONN);
    child_kill(consumer);
    child_join(sleeper);

    shmq *producer = attach(SHMQ_PRODUCER | SHMQ_HANGUP);
    assert_result(shmq_reserve(producer, &(struct shmq_message){0}, LARGEST, 0), -ENOTCONN);
    shmq *later = attach(SHMQ_CONSUMER);
    assert_result(fill(producer, count), 0);
    consume(later, 0, count);
    produce(producer, count, 1);
    consume(later, count, 1);
}

static void a_consumer_learns_that_its_last_producer_died_once_it_has_drained(void **state) {
    create(4);
    shmq *consumer = attach(SHMQ_CONSUMER | SHMQ_HANGUP);
    assert_result(discard(consumer, NS_PER_MS), -ETIMEDOUT); /* nobody has come yet */

    pid_t producer;
    IN_CHILD(producer) {
        produce(attach(SHMQ_PRODUCER), 0, 3);
        child_halt();
    }
    child_await_halt(producer);
    child_kill(producer);
    consume(consumer, 0, 3);
    assert_result(discard(consumer, SHMQ_FOREVER), -ENOTCONN);

    shmq *later = attach(SHMQ_PRODUCER);
    assert_result(discard(consumer, 0), -EAGAIN);
    produce(later, 3, 1);
    consume(consumer, 3, 1);
    detach(consumer);
    pid_t sleeper = start_sleeper(SHMQ_CONSUMER | SHMQ_HANGUP, SHMQ_FOREVER, -ENOTCONN);
    detach(later);
    child_join(sleeper);
}

static void a_hang_up_waits_for_the_last_peer_even_a_stopped_one(void **state) {
    create(4);
    pid_t first = start_holder(SHMQ_PRODUCER, 0, 0), last = start_holder(SHMQ_PRODUCER, 0, 0);
    shmq *consumer = attach(SHMQ_CONSUMER | SHMQ_HANGUP);

    child_kill(first);
    assert_result(status_of(QUEUE)->n_handles, 2);
    assert_result(discard(consumer, 5 * NS_PER_MS), -ETIMEDOUT);
    child_kill(last);
    assert_result(discard(consumer, SHMQ_FOREVER), -ENOTCONN);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        LOSSLESS_KINDS(a_timeout_passes_in_full),
        LOSSLESS_KINDS(a_message_wakes_a_consumer_whatever_its_timeout),
        LOSSY_TEST(a_message_wakes_a_consumer_whatever_its_timeout),
        RENDEZVOUS_TEST(a_message_wakes_a_consumer_whatever_its_timeout),
        LOSSLESS_KINDS(room_wakes_a_producer),
        POOL_KINDS(a_batch_wakes_as_many_sleepers_as_it_has_messages),
        POOL_KINDS(a_dead_or_stopped_sleeper_takes_no_wake_up_with_it),
        LOSSLESS_KINDS(a_signal_handler_ends_the_sleep_even_with_sa_restart),
        EVERY_KIND(stopping_and_continuing_does_not_end_the_sleep),
        LOSSLESS_KINDS(removal_wakes_both_sides),
        LOSSLESS_KINDS(shutdown_wakes_both_sides),
        LOSSLESS_KINDS(after_a_shutdown_consumers_drain_what_was_queued_or_reserved),
        EVERY_KIND(the_stream_ends_when_the_last_reservation_dies),
        POOL_KINDS(the_stream_does_not_end_while_another_consumer_may_give_a_message_back),
        WORK_KINDS(whatever_was_accepted_is_delivered_however_it_raced_with_a_shutdown),
        RENDEZVOUS_TEST(whatever_was_accepted_is_delivered_however_it_raced_with_a_shutdown),
        WORK_KINDS(a_blocked_producer_learns_that_its_last_consumer_died),
        LOSSLESS_KINDS(a_consumer_learns_that_its_last_producer_died_once_it_has_drained),
        POOL_KINDS(a_hang_up_waits_for_the_last_peer_even_a_stopped_one),
        RENDEZVOUS_TEST(a_hang_up_waits_for_the_last_peer_even_a_stopped_one),
        BROADCAST_TEST(a_hang_up_waits_for_the_last_peer_even_a_stopped_one),
        LOSSY_KINDS(a_hang_up_waits_for_the_last_peer_even_a_stopped_one),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
