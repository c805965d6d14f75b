/* Copying messages in and out, alone and in batches. */
#include "tests/client/fixture.h"

static void every_size_up_to_the_largest_arrives_whole(void **state) {
    enum {
        MOST = 1001
    };
    uint8_t sent[MOST + 1], received[MOST + 1];

    assert_result(shmq_create(QUEUE, CONFIG(.capacity = kind == SHMQ_LATEST ? 1 : 3, .max_message = MOST)),
                  1);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    assert_result(shmq_max_message(producer), MOST);
    assert_result(shmq_max_message(consumer), MOST);
    for (size_t size = 0; size <= MOST; size++) {
        for (size_t i = 0; i < size; i++)
            sent[i] = (uint8_t)(size + i * 7);
        memset(received, 0xee, sizeof(received));
        assert_ok(shmq_enqueue(producer, sent, size, 0));
        assert_result(shmq_dequeue(consumer, received, sizeof(received), 0), size);
        assert_memory_equal(received, sent, size);
        assert_int_equal(received[size], 0xee);
    }
    assert_result(shmq_enqueue(producer, sent, MOST + 1, SHMQ_FOREVER), -EMSGSIZE);
    assert_result(shmq_enqueue(producer, sent, SIZE_MAX, SHMQ_FOREVER), -EMSGSIZE);
    assert_ok(shmq_depth(consumer));
}

static void an_empty_message_needs_no_buffer(void **state) {
    create(2);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);

    assert_ok(shmq_enqueue(producer, NULL, 0, 0));
    assert_result(shmq_depth(producer), 1);
    assert_ok(shmq_dequeue(consumer, NULL, 0, 0));
    assert_result(shmq_dequeue(consumer, NULL, 0, 0), -EAGAIN);
}

static void a_message_of_many_megabytes_arrives_whole(void **state) {
    const size_t size = (16U << 20) + 3;
    char *data = child_shared(size);

    assert_result(shmq_create(QUEUE, CONFIG(.capacity = 1, .max_message = size, .max_handles = 2)), 1);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    for (uint64_t number = 0; number < 3; number++) {
        message_write(data, size - number * 4097, 0, number);
        assert_ok(shmq_enqueue(producer, data, size - number * 4097, 0));
        memset(data, 0, size);
        assert_result(number_in(data, shmq_dequeue(consumer, data, size, 0)), number);
    }
}

static void a_message_too_large_for_the_buffer_stays_first(void **state) {
    char small[LARGEST - 1];

    create(2);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    uint64_t count = fill_to(producer, 2);
    assert_result(shmq_dequeue(consumer, small, sizeof(small), SHMQ_FOREVER), -EMSGSIZE);
    assert_result(shmq_depth(consumer), count);
    acquire(consumer, 0, 1);
}

static void the_capacity_holds_wherever_the_ring_stands(void **state) {
    create(5);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);

    for (uint64_t round = 0; round < 300; round++) {
        produce(producer, round, 1);
        consume(consumer, round, 1);
        uint64_t accepted = fill(producer, 0);
        assert_in_range(accepted, 5, 6);
        assert_result(shmq_depth(consumer), accepted);
        consume(consumer, 0, accepted);
        assert_result(discard(consumer, 0), -EAGAIN);
    }
}

static void stream(uint64_t count, unsigned flags) {
    shmq *consumer = attach(SHMQ_CONSUMER | flags);
    pid_t pid;

    IN_CHILD(pid) {
        produce(attach(SHMQ_PRODUCER | flags), 0, count);
    }
    consume(consumer, 0, count);
    child_join(pid);
    assert_result(discard(consumer, 0), -EAGAIN);
    assert_result(status_of(QUEUE)->enqueued, count);
    assert_result(status_of(QUEUE)->dequeued, count);
}

static void a_stream_of_mixed_sizes_keeps_its_order(void **state) {
    create(100);
    stream(200000, 0);
}

static void a_stream_through_one_slot_loses_no_wake_up(void **state) {
    create(1);
    stream(5000, 0);
}

static void a_stream_between_busy_pollers_keeps_its_order(void **state) {
    create(2000);
    stream(20000, SHMQ_BUSY_POLL);
}

enum {
    PEERS = 4,
    EACH = 20000
};

static void tally_until_the_end(_Atomic uint8_t *seen) {
    shmq *q = attach(SHMQ_CONSUMER);
    uint64_t next[PEERS] = {0};
    char data[LARGEST];

    for (ssize_t size; (size = shmq_dequeue(q, data, sizeof(data), SHMQ_FOREVER)) != -EPIPE;) {
        uint64_t number = number_in(data, size);

        assert_in_range(number, 0, PEERS * EACH - 1);
        assert_true(number >= next[number / EACH]);
        next[number / EACH] = number + 1;
        seen[number]++;
    }
}

static void each_message_goes_to_one_of_many_consumers_in_its_senders_order(void **state) {
    _Atomic uint8_t *seen = child_shared(PEERS * EACH);
    pid_t producers[PEERS], consumers[PEERS];

    create(37);
    for (uint64_t i = 0; i < PEERS; i++) {
        IN_CHILD(producers[i]) {
            produce(attach(SHMQ_PRODUCER), i * EACH, EACH);
        }
        IN_CHILD(consumers[i]) {
            tally_until_the_end(seen);
        }
    }
    for (size_t i = 0; i < PEERS; i++)
        child_join(producers[i]);
    assert_ok(shmq_shutdown(attach(SHMQ_PRODUCER)));
    for (size_t i = 0; i < PEERS; i++)
        child_join(consumers[i]);
    for (size_t number = 0; number < PEERS * EACH; number++)
        assert_int_equal(seen[number], 1);
}

static void a_batch_waits_for_its_first_message_only(void **state) {
    char data[6][LARGEST];
    struct iovec batch[6];
    struct shmq_message loans[6];

    create(4);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    for (size_t i = 0; i < 6; i++) {
        message_write(data[i], LARGEST, 0, i);
        batch[i] = (struct iovec){data[i], LARGEST};
    }
    assert_result(shmq_enqueue_batch(producer, batch, 6, SHMQ_FOREVER), 4);
    assert_result(shmq_enqueue_batch(producer, batch, 6, 0), -EAGAIN);
    assert_result(shmq_enqueue_batch(producer, batch, 6, NS_PER_MS), -ETIMEDOUT);
    assert_ok(shmq_enqueue_batch(producer, NULL, 0, SHMQ_FOREVER));

    assert_result(shmq_acquire_batch(consumer, loans, 1, SHMQ_FOREVER), 1);
    assert_result(shmq_acquire_batch(consumer, loans + 1, 5, SHMQ_FOREVER), 3);
    for (size_t i = 0; i < 4; i++)
        assert_result(number_in(loans[i].data, (ssize_t)loans[i].size), i);
    assert_ok(shmq_release_batch(consumer, loans, 4));
    assert_result(shmq_acquire_batch(consumer, loans, 6, 0), -EAGAIN);
    assert_result(shmq_acquire_batch(consumer, loans, 6, NS_PER_MS), -ETIMEDOUT);
    assert_ok(shmq_acquire_batch(consumer, NULL, 0, SHMQ_FOREVER));
    assert_ok(shmq_release_batch(consumer, NULL, 0));
    assert_result(status_of(QUEUE)->dequeued, 4);
}

static void a_batch_stops_at_its_first_failure(void **state) {
    char data[LARGEST + 1] = "";
    const struct iovec batch[] = {{data, 1}, {NULL, 0}, {data, 2}, {data, LARGEST + 1}, {NULL, 1}};
    struct shmq_message loans[3];

    create(8);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    assert_result(shmq_enqueue_batch(producer, batch, 5, 0), 3);
    assert_result(shmq_enqueue_batch(producer, batch + 3, 2, 0), -EMSGSIZE);
    assert_result(shmq_enqueue_batch(producer, batch + 4, 1, 0), -EINVAL);
    assert_result(shmq_depth(producer), 3);

    assert_result(shmq_acquire_batch(consumer, loans, 3, 0), 3);
    struct shmq_message twice[] = {loans[0], loans[0], loans[1]};
    assert_result(shmq_release_batch(consumer, twice, 3), -EINVAL);
    assert_null(twice[0].data);
    assert_non_null(twice[2].data);
    assert_ok(shmq_release_batch(consumer, loans + 1, 2));
}

static void each_end_refuses_the_calls_of_the_other(void **state) {
    create(4);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    produce(producer, 0, 2);
    struct shmq_message m, reserved = reserve(producer, 2), acquired = acquire(consumer, 0, 1);

    assert_result(shmq_enqueue(consumer, "", 1, 0), -EBADF);
    assert_result(shmq_enqueue_batch(consumer, &(struct iovec){0}, 1, 0), -EBADF);
    assert_result(shmq_reserve(consumer, &m, 1, 0), -EBADF);
    assert_result(shmq_commit(consumer, &reserved), -EBADF);
    assert_result(discard(producer, 0), -EBADF);
    assert_result(shmq_acquire(producer, &m, 0), -EBADF);
    assert_result(shmq_acquire_batch(producer, &m, 1, 0), -EBADF);
    assert_result(shmq_release(producer, &acquired), -EBADF);
    assert_result(shmq_release_batch(producer, &acquired, 1), -EBADF);
    assert_ok(shmq_commit(producer, &reserved));
    assert_ok(shmq_release(consumer, &acquired));
    consume(consumer, 1, 2);
}

static void bad_arguments_are_refused_and_change_nothing(void **state) {
    struct shmq_message m;

    create(4);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    produce(producer, 0, 1);
    assert_every_call_gives(NULL, NULL, -EINVAL);
    assert_result(shmq_max_message(NULL), -EINVAL);
    assert_null(shmq_detach(NULL));

    assert_result(shmq_enqueue(producer, NULL, 1, 0), -EINVAL);
    assert_result(shmq_enqueue_batch(producer, NULL, 1, 0), -EINVAL);
    assert_result(shmq_reserve(producer, NULL, 1, 0), -EINVAL);
    assert_result(shmq_commit(producer, NULL), -EINVAL);
    assert_result(shmq_abandon(producer, NULL), -EINVAL);
    assert_result(shmq_dequeue(consumer, NULL, LARGEST, 0), -EINVAL);
    assert_result(shmq_acquire(consumer, NULL, 0), -EINVAL);
    assert_result(shmq_acquire_batch(consumer, NULL, 1, 0), -EINVAL);
    assert_result(shmq_release(consumer, NULL), -EINVAL);
    assert_result(shmq_release_batch(consumer, NULL, 1), -EINVAL);

    assert_result(shmq_enqueue(producer, "", 1, -2), -EINVAL);
    assert_result(shmq_reserve(producer, &m, 1, INT64_MIN), -EINVAL);
    assert_result(discard(consumer, -2), -EINVAL);
    assert_result(shmq_acquire(consumer, &m, -2), -EINVAL);
    assert_result(shmq_depth(consumer), 1);
    acquire(consumer, 0, 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BUFFERED_KINDS(every_size_up_to_the_largest_arrives_whole),
        BUFFERED_KINDS(an_empty_message_needs_no_buffer),
        BUFFERED_KINDS(a_message_of_many_megabytes_arrives_whole),
        LOSSLESS_KINDS(a_message_too_large_for_the_buffer_stays_first),
        LOSSLESS_KINDS(the_capacity_holds_wherever_the_ring_stands),
        LOSSLESS_KINDS(a_stream_of_mixed_sizes_keeps_its_order),
        LOSSLESS_KINDS(a_stream_through_one_slot_loses_no_wake_up),
        RENDEZVOUS_TEST(a_stream_through_one_slot_loses_no_wake_up),
        LOSSLESS_KINDS(a_stream_between_busy_pollers_keeps_its_order),
        POOL_KINDS(each_message_goes_to_one_of_many_consumers_in_its_senders_order),
        RENDEZVOUS_TEST(each_message_goes_to_one_of_many_consumers_in_its_senders_order),
        BOTH_RINGS(a_batch_waits_for_its_first_message_only),
        BROADCAST_TEST(a_batch_waits_for_its_first_message_only),
        LOSSLESS_KINDS(a_batch_stops_at_its_first_failure),
        LOSSLESS_KINDS(each_end_refuses_the_calls_of_the_other),
        BUFFERED_KINDS(bad_arguments_are_refused_and_change_nothing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
