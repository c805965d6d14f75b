/* A send that returns only once its message is taken, or else withdrawn. */
#include "tests/client/fixture.h"

static int offer(shmq *q, uint64_t number, int64_t timeout_ns) {
    char data[MESSAGE_MIN];

    message_write(data, sizeof(data), 0, number);
    return shmq_enqueue(q, data, sizeof(data), timeout_ns);
}

/* A child asleep in a send of message 7, which must give `expected`. */
static pid_t start_sender(unsigned flags, int expected) {
    pid_t pid;

    IN_CHILD(pid) {
        catch_sigusr1();
        assert_result(offer(attach(SHMQ_PRODUCER | flags), 7, SHMQ_FOREVER), expected);
    }
    child_await_futex(pid);
    return pid;
}

static void assert_withdrawn(void) {
    const struct shmq_status *status = status_of(QUEUE);

    assert_ok(status->depth);
    assert_ok(status->held);
    assert_ok(status->enqueued);
}

static void a_send_returns_once_its_message_is_acquired(void **state) {
    create(4);
    shmq *consumer = attach(SHMQ_CONSUMER);
    pid_t sender = start_sender(0, 0);

    assert_result(shmq_dequeue(consumer, (char[1]){0}, 1, 0), -EMSGSIZE);
    assert_result(shmq_depth(consumer), 1);
    child_await_futex(sender);
    struct shmq_message m = acquire(consumer, 7, 1);
    child_join(sender);
    assert_ok(shmq_release(consumer, &m));
    assert_result(status_of(QUEUE)->enqueued, 1);
}

static void a_timeout_withdraws_the_message(void **state) {
    create(2);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);

    for (int round = 0; round < 5; round++) {
        int64_t start = now_ns();

        assert_result(offer(producer, 0, 5 * NS_PER_MS), -ETIMEDOUT);
        assert_true(now_ns() - start >= 5 * NS_PER_MS);
        assert_result(offer(producer, 0, 0), -EAGAIN);
        assert_result(discard(consumer, 0), -EAGAIN);
    }
    assert_withdrawn();
}

static void a_signal_a_hang_up_and_a_shutdown_withdraw_the_message(void **state) {
    create(1);
    pid_t sender = start_sender(0, -EINTR);
    interrupt_sleep(*state, sender);
    child_join(sender);
    assert_withdrawn();

    pid_t idler = start_holder(SHMQ_CONSUMER, 0, 0);
    sender = start_sender(SHMQ_HANGUP, -ENOTCONN);
    child_kill(idler);
    child_join(sender);
    assert_withdrawn();

    shmq *consumer = attach(SHMQ_CONSUMER);
    sender = start_sender(0, -EPIPE);
    assert_ok(shmq_shutdown(consumer));
    child_join(sender);
    assert_withdrawn();
    assert_result(discard(consumer, SHMQ_FOREVER), -EPIPE);
}

static void removal_wakes_a_sender(void **state) {
    create(1);
    pid_t sender = start_sender(0, -EIDRM);

    assert_ok(shmq_remove(QUEUE));
    child_join(sender);
}

static void a_send_succeeds_if_the_consumer_was_quicker(void **state) {
    create(1);
    shmq *consumer = attach(SHMQ_CONSUMER);
    pid_t sender = start_sender(SHMQ_HANGUP, 0);

    child_stop(sender);
    MUST(kill(sender, SIGUSR1));
    consume(consumer, 7, 1);
    assert_ok(shmq_shutdown(consumer));
    detach(consumer);
    child_continue(sender);
    child_join(sender);
}

enum {
    PEERS = 3,
    EACH = 1500
};

struct fates {
    _Atomic uint8_t sent[PEERS * EACH], taken[PEERS * EACH];
};

static void offer_briefly(struct fates *fates, uint64_t first) {
    shmq *q = attach(SHMQ_PRODUCER);

    for (uint64_t number = first; number < first + EACH; number++) {
        int64_t timeout = number % 50 == 0 ? SHMQ_FOREVER : 1 + (int64_t)(number % 40) * NS_PER_US;
        int r = offer(q, number, timeout);

        fates->sent[number] = r == 0;
        if (r != 0)
            assert_result(r, -ETIMEDOUT);
    }
}

static void take_fitfully(struct fates *fates) {
    shmq *q = attach(SHMQ_CONSUMER);
    char data[LARGEST];

    for (ssize_t size; (size = shmq_dequeue(q, data, sizeof(data), SHMQ_FOREVER)) != -EPIPE;) {
        uint64_t number = number_in(data, size);

        fates->taken[number]++;
        if (number % 4 == 0)
            sleep_ns(200 * NS_PER_US);
    }
}

static void each_message_is_either_taken_or_withdrawn(void **state) {
    struct fates *fates = child_shared(sizeof(*fates));
    pid_t producers[PEERS], consumers[PEERS];
    uint64_t sent = 0;

    create(2);
    for (uint64_t i = 0; i < PEERS; i++) {
        IN_CHILD(producers[i]) {
            offer_briefly(fates, i * EACH);
        }
        IN_CHILD(consumers[i]) {
            take_fitfully(fates);
        }
    }
    for (size_t i = 0; i < PEERS; i++)
        child_join(producers[i]);
    assert_ok(shmq_shutdown(attach(SHMQ_PRODUCER)));
    for (size_t i = 0; i < PEERS; i++)
        child_join(consumers[i]);
    for (size_t number = 0; number < ELEMENTS(fates->sent); number++) {
        assert_int_equal(fates->taken[number], fates->sent[number]);
        sent += fates->sent[number];
    }
    assert_in_range(sent, 1, ELEMENTS(fates->sent) - 1);
    assert_result(status_of(QUEUE)->enqueued, sent);
}

static void a_commit_waits_until_the_deadline_of_its_reserve_and_ends_the_loan(void **state) {
    struct shmq_message m;

    create(1);
    shmq *producer = attach(SHMQ_PRODUCER);
    int64_t start = now_ns();
    assert_ok(shmq_reserve(producer, &m, 8, 20 * NS_PER_MS));
    assert_result(shmq_commit(producer, &m), -ETIMEDOUT);
    assert_true(now_ns() - start >= 20 * NS_PER_MS);
    assert_result(shmq_abandon(producer, &m), -EINVAL);

    assert_ok(shmq_reserve(producer, &m, 8, 0));
    assert_result(shmq_commit(producer, &m), -EAGAIN);
    assert_null(m.data);
    assert_withdrawn();
}

/* On a loaded machine the consumer can be later than the offer stands. It must get the one that succeeded. */
static void with_timeout_0_a_waiting_consumer_takes_the_message(void **state) {
    uint64_t *taken = child_shared(sizeof(*taken)), number = 0;
    pid_t consumer;

    create(1);
    shmq *producer = attach(SHMQ_PRODUCER);
    IN_CHILD(consumer) {
        char data[LARGEST];

        *taken = number_in(data, shmq_dequeue(attach(SHMQ_CONSUMER), data, sizeof(data), SHMQ_FOREVER));
    }
    child_await_futex(consumer);
    child_stop(consumer);
    int64_t start = now_ns();
    assert_result(offer(producer, number, 0), -EAGAIN);
    assert_true(now_ns() - start >= 50 * NS_PER_MS || !bell_is_armed(producer->endpoint.peer_bell));
    child_continue(consumer);
    child_await_futex(consumer);
    AWAIT(offer(producer, ++number, 0) == 0);
    child_join(consumer);
    assert_int_equal(*taken, number);
}

static void the_capacity_counts_offers_and_loans(void **state) {
    create(3);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    pid_t sender = start_sender(0, 0);
    struct shmq_message m, held = acquire(consumer, 7, 1);

    child_join(sender);
    start_sender(0, 0);
    reserve(producer, 0);
    assert_result(shmq_reserve(producer, &m, 1, 0), -EAGAIN);
    assert_ok(shmq_release(consumer, &held));
    assert_ok(shmq_reserve(producer, &m, 1, 0));
}

static void a_batch_sends_one_message(void **state) {
    pid_t sender;

    create(4);
    IN_CHILD(sender) {
        assert_result(shmq_enqueue_batch(attach(SHMQ_PRODUCER), (struct iovec[3]){{0}}, 3, SHMQ_FOREVER), 1);
    }
    shmq *consumer = attach(SHMQ_CONSUMER);
    assert_ok(discard(consumer, SHMQ_FOREVER));
    child_join(sender);
    assert_result(discard(consumer, 0), -EAGAIN);
}

static void a_committed_message_outlives_its_sender_and_its_first_consumer(void **state) {
    create(1);
    child_kill(start_holder(SHMQ_PRODUCER, 99, 1));
    assert_result(status_of(QUEUE)->abandoned, 1);
    child_kill(start_sender(0, 0));
    child_kill(start_holder(SHMQ_CONSUMER, 7, 1));
    acquire(attach(SHMQ_CONSUMER), 7, 2);
}

static void traffic_passes_a_stopped_producer_and_a_stopped_consumer(void **state) {
    pid_t streamer;

    create(3);
    pid_t sender = start_sender(0, 0), reader = start_holder(SHMQ_CONSUMER, 7, 1);
    pid_t writer = start_holder(SHMQ_PRODUCER, 5000, 1);
    shmq *consumer = attach(SHMQ_CONSUMER);

    child_join(sender);
    IN_CHILD(streamer) {
        produce(attach(SHMQ_PRODUCER), 0, 500);
    }
    consume(consumer, 0, 500);
    child_join(streamer);
    child_continue(reader);
    child_continue(writer);
    consume(consumer, 5000, 1);
    child_join(reader);
    child_join(writer);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        RENDEZVOUS_TEST(a_send_returns_once_its_message_is_acquired),
        RENDEZVOUS_TEST(a_timeout_withdraws_the_message),
        RENDEZVOUS_TEST(a_signal_a_hang_up_and_a_shutdown_withdraw_the_message),
        RENDEZVOUS_TEST(removal_wakes_a_sender),
        RENDEZVOUS_TEST(a_send_succeeds_if_the_consumer_was_quicker),
        RENDEZVOUS_TEST(each_message_is_either_taken_or_withdrawn),
        RENDEZVOUS_TEST(a_commit_waits_until_the_deadline_of_its_reserve_and_ends_the_loan),
        RENDEZVOUS_TEST(with_timeout_0_a_waiting_consumer_takes_the_message),
        RENDEZVOUS_TEST(the_capacity_counts_offers_and_loans),
        RENDEZVOUS_TEST(a_batch_sends_one_message),
        RENDEZVOUS_TEST(a_committed_message_outlives_its_sender_and_its_first_consumer),
        RENDEZVOUS_TEST(traffic_passes_a_stopped_producer_and_a_stopped_consumer),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
