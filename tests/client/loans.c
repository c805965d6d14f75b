/* Writing and reading in place. */
#include "tests/client/fixture.h"

static void loans_are_aligned_and_may_shrink(void **state) {
    struct shmq_message m;

    create(3);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    for (size_t size = 0; size <= LARGEST; size++) {
        size_t alignment = size >= 256 ? 64 : 8, kept = size % 2 ? size : size / 3;

        assert_ok(shmq_reserve(producer, &m, size, 0));
        assert_int_equal(m.size, size);
        assert_int_equal((uintptr_t)m.data % alignment, 0);
        memset(m.data, (int)size, size);
        m.size = kept;
        assert_ok(shmq_commit(producer, &m));

        assert_ok(shmq_acquire(consumer, &m, 0));
        assert_int_equal(m.size, kept);
        assert_int_equal(m.missed, 0);
        assert_int_equal((uintptr_t)m.data % alignment, 0);
        for (size_t i = 0; i < kept; i++)
            assert_int_equal(((uint8_t *)m.data)[i], (uint8_t)size);
        assert_ok(shmq_release(consumer, &m));
    }
    assert_result(shmq_reserve(producer, &m, LARGEST + 1, SHMQ_FOREVER), -EMSGSIZE);
}

static void a_reservation_cannot_grow(void **state) {
    struct shmq_message m;

    create(2);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    assert_ok(shmq_reserve(producer, &m, 8, 0));
    m.size = 9;
    assert_result(shmq_commit(producer, &m), -EINVAL);
    assert_result(discard(consumer, 0), -EAGAIN);
    m.size = 8;
    assert_ok(shmq_commit(producer, &m));
    assert_result(discard(consumer, 0), 8);
}

static void ids_are_unique_across_laps_and_handles(void **state) {
    uint64_t ids[200];

    create(3);
    for (size_t n = 0; n < ELEMENTS(ids);) {
        shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);

        for (size_t end = n + 20; n < end; n++) {
            produce(producer, n, 1);
            struct shmq_message m = acquire(consumer, n, 1);
            ids[n] = m.id;
            for (size_t i = 0; i < n; i++)
                assert_int_not_equal(ids[i], m.id);
            assert_ok(shmq_release(consumer, &m));
        }
        detach(producer);
        detach(consumer);
    }
}

static void an_abandoned_reservation_is_dropped_and_counted(void **state) {
    create(2);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);

    for (int i = 0; i < 5; i++) {
        struct shmq_message m = reserve(producer, 99);

        assert_ok(shmq_abandon(producer, &m));
        assert_result(discard(consumer, 0), -EAGAIN);
    }
    assert_result(status_of(QUEUE)->abandoned, 5);
    fill_to(producer, 2);
    consume(consumer, 0, 2);
}

static void an_abandoned_message_comes_first_again_and_its_count_saturates(void **state) {
    create(4);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    produce(producer, 0, 2);
    struct shmq_message m = acquire(consumer, 0, 1);
    uint64_t id = m.id;

    for (uint32_t deliveries = 2; deliveries <= 20; deliveries++) {
        assert_ok(shmq_abandon(consumer, &m));
        assert_result(shmq_depth(consumer), 2);
        m = acquire(consumer, 0, deliveries < 15 ? deliveries : 15);
        assert_int_equal(m.id, id);
    }
    assert_ok(shmq_release(consumer, &m));
    acquire(consumer, 1, 1);
    assert_result(status_of(QUEUE)->redelivered, 19);
}

static void detaching_abandons_open_loans(void **state) {
    create(4);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    produce(producer, 0, 3);
    reserve(producer, 99);
    acquire(consumer, 0, 1);
    acquire(consumer, 1, 1);
    detach(producer);
    detach(consumer);

    const struct shmq_status *status = status_of(QUEUE);
    assert_result(status->abandoned, 1);
    assert_result(status->redelivered, 2);
    assert_result(status->held, 0);
    consumer = attach(SHMQ_CONSUMER);
    acquire(consumer, 0, 2);
    acquire(consumer, 1, 2);
    acquire(consumer, 2, 1);
    assert_ok(shmq_depth(consumer));
}

static void a_loan_ends_only_once_even_through_a_copy(void **state) {
    create(4);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    struct shmq_message m = reserve(producer, 0), copy = m;

    assert_ok(shmq_commit(producer, &m));
    assert_result(shmq_commit(producer, &m), -EINVAL);
    m = reserve(producer, 1);
    assert_result(shmq_commit(producer, &copy), -EINVAL);
    assert_result(shmq_abandon(producer, &copy), -EINVAL);
    assert_ok(shmq_commit(producer, &m));

    m = copy = acquire(consumer, 0, 1);
    assert_ok(shmq_release(consumer, &m));
    assert_result(shmq_release(consumer, &m), -EINVAL);
    m = acquire(consumer, 1, 1);
    assert_result(shmq_release(consumer, &copy), -EINVAL);
    assert_result(shmq_abandon(consumer, &copy), -EINVAL);
    assert_result(shmq_release(consumer, &(struct shmq_message){0}), -EINVAL);
    assert_ok(shmq_release(consumer, &m));
    assert_result(status_of(QUEUE)->state, SHMQ_STATE_OPEN);
}

static void a_loan_belongs_to_its_handle(void **state) {
    create(4);
    assert_result(shmq_create("other", CONFIG(.capacity = 1, .max_message = LARGEST)), 1);
    shmq *ours = attach(SHMQ_PRODUCER), *theirs = attach_to("other", SHMQ_PRODUCER, 0);
    struct shmq_message m = reserve(ours, 0);

    reserve(theirs, 0);
    assert_result(shmq_commit(theirs, &m), -EINVAL);
    assert_result(shmq_abandon(theirs, &m), -EINVAL);
    assert_ok(shmq_commit(ours, &m));
}

static void loans_end_in_any_order(void **state) {
    static const size_t order[] = {2, 0, 3, 1};
    struct shmq_message m[4];

    create(4);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    for (size_t i = 0; i < 4; i++)
        m[i] = reserve(producer, i);
    for (size_t i = 0; i < 4; i++) {
        assert_ok(shmq_commit(producer, &m[order[i]]));
        m[order[i]] = acquire(consumer, order[i], 1);
    }
    for (size_t i = 4; i-- > 0;)
        assert_ok(shmq_release(consumer, &m[i]));
    fill_to(producer, 4);
}

static void a_producer_has_one_reservation_at_a_time(void **state) {
    create(4);
    shmq *producer = attach(SHMQ_PRODUCER);
    struct shmq_message m = reserve(producer, 0);

    assert_result(shmq_reserve(producer, &(struct shmq_message){0}, 1, 0), -EINVAL);
    assert_result(shmq_enqueue(producer, "", 1, 0), -EINVAL);
    assert_ok(shmq_commit(producer, &m));
    produce(producer, 1, 1);
}

static void loans_end_in_the_order_they_began(void **state) {
    create(4);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    struct shmq_message m[3];

    produce(producer, 0, 4);
    assert_result(shmq_acquire_batch(consumer, m, 3, 0), 3);
    assert_result(discard(consumer, 0), -EINVAL);
    assert_result(shmq_release(consumer, &m[1]), -EINVAL);
    assert_ok(shmq_abandon(consumer, &m[1]));
    assert_result(shmq_release(consumer, &m[2]), -EINVAL);
    assert_ok(shmq_release(consumer, &m[0]));
    acquire(consumer, 1, 2);
    acquire(consumer, 2, 2);
    acquire(consumer, 3, 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BUFFERED_KINDS(loans_are_aligned_and_may_shrink),
        BUFFERED_KINDS(a_reservation_cannot_grow),
        LOSSLESS_KINDS(ids_are_unique_across_laps_and_handles),
        LOSSY_TEST(ids_are_unique_across_laps_and_handles),
        LOSSLESS_KINDS(an_abandoned_reservation_is_dropped_and_counted),
        LOSSLESS_KINDS(an_abandoned_message_comes_first_again_and_its_count_saturates),
        LOSSY_TEST(an_abandoned_message_comes_first_again_and_its_count_saturates),
        WORK_KINDS(detaching_abandons_open_loans),
        LOSSLESS_KINDS(a_loan_ends_only_once_even_through_a_copy),
        LOSSY_TEST(a_loan_ends_only_once_even_through_a_copy),
        BUFFERED_KINDS(a_loan_belongs_to_its_handle),
        POOL_KINDS(loans_end_in_any_order),
        SPSC_TEST(a_producer_has_one_reservation_at_a_time),
        LOSSY_KINDS(a_producer_has_one_reservation_at_a_time),
        SPSC_TEST(loans_end_in_the_order_they_began),
        BROADCAST_TEST(loans_end_in_the_order_they_began),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
