/* The kinds that show a message to every consumer: broadcast, lossy broadcast and latest. */
#include "tests/client/tracer.h"

static struct shmq_message acquire_after(shmq *q, uint64_t number, uint32_t missed) {
    struct shmq_message m = acquire(q, number, 1);

    assert_result(m.missed, missed);
    return m;
}

static void read_after(shmq *q, uint64_t number, uint32_t missed) {
    struct shmq_message m = acquire_after(q, number, missed);

    assert_ok(shmq_release(q, &m));
}

static ptrdiff_t offset_of(const shmq *q, const struct shmq_message *m) {
    return (char *)m->data - (char *)q->endpoint.segment.header;
}

static void all_read_one_copy_in_the_order_of_the_commits(void **state) {
    create(4);
    shmq *first = attach(SHMQ_PRODUCER), *second = attach(SHMQ_PRODUCER);
    shmq *consumers[] = {attach(SHMQ_CONSUMER), attach(SHMQ_CONSUMER)};
    struct shmq_message early = reserve(first, 1), late = reserve(second, 0);
    ptrdiff_t offset = offset_of(first, &early);

    assert_ok(shmq_commit(second, &late));
    for (size_t i = 0; i < 2; i++)
        read_after(consumers[i], 0, 0);
    assert_ok(shmq_commit(first, &early));
    for (size_t i = 0; i < 2; i++) {
        struct shmq_message m = acquire_after(consumers[i], 1, 0);

        assert_int_equal(offset_of(consumers[i], &m), offset);
    }
}

static void a_consumer_gets_what_is_committed_after_it_attaches(void **state) {
    create(4);
    shmq *producer = attach(SHMQ_PRODUCER);
    produce(producer, 0, 100);
    assert_ok(shmq_depth(producer));
    shmq *early = attach(SHMQ_CONSUMER);
    produce(producer, 100, 2);
    struct shmq_message m = reserve(producer, 102);
    shmq *late = attach(SHMQ_CONSUMER);

    assert_result(discard(late, 0), -EAGAIN);
    assert_ok(shmq_commit(producer, &m));
    assert_result(shmq_depth(early), 3);
    assert_result(shmq_depth(late), 1);
    assert_result(shmq_depth(producer), 3);
    consume(early, 100, 3);
    assert_result(shmq_depth(producer), 1);
    read_after(late, 102, 0);
}

static void a_producer_commits_its_reservations_in_any_order(void **state) {
    create(3);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    struct shmq_message last = reserve(producer, 2), first = reserve(producer, 0);

    assert_ok(shmq_commit(producer, &first));
    produce(producer, 1, 1);
    assert_ok(shmq_commit(producer, &last));
    consume(consumer, 0, 3);
}

static void the_slowest_consumer_holds_producers_back_until_it_dies(void **state) {
    pid_t streamer;

    create(4);
    shmq *consumer = attach(SHMQ_CONSUMER);
    pid_t slow = start_holder(SHMQ_CONSUMER, 0, 0);
    IN_CHILD(streamer) {
        shmq *q = attach(SHMQ_PRODUCER);

        fill_to(q, 4);
        produce(q, 4, 100);
    }
    consume(consumer, 0, 4);
    child_await_futex(streamer);
    assert_result(discard(consumer, 5 * NS_PER_MS), -ETIMEDOUT);
    child_kill(slow);
    consume(consumer, 4, 100);
    child_join(streamer);
}

static void a_stopped_producer_holds_up_nobody(void **state) {
    create(2);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    pid_t writer = start_holder(SHMQ_PRODUCER, 5000, 1);

    for (uint64_t number = 0; number < 1000; number++) {
        produce(producer, number, 1);
        read_after(consumer, number, 0);
    }
    child_continue(writer);
    read_after(consumer, 5000, 0);
    child_join(writer);
}

enum {
    PEERS = 3,
    EACH = 10000,
    TOTAL = PEERS * EACH
};

/* `order` holds, by place in the stream, one more than the number that any consumer has found there. */
static void follow(_Atomic uint64_t *order) {
    shmq *q = attach(SHMQ_CONSUMER);
    uint64_t place = 0, next[PEERS] = {0};
    struct shmq_message m;
    int r;

    child_halt();
    for (; (r = shmq_acquire(q, &m, SHMQ_FOREVER)) == 0; place++) {
        uint64_t number = number_in(m.data, (ssize_t)m.size);

        assert_true(m.missed == 0 || geometry_is_lossy(&q->endpoint.segment.geometry));
        place += m.missed;
        assert_true(place < TOTAL && number < TOTAL && number >= next[number / EACH]);
        next[number / EACH] = number + 1;
        uint64_t found = atomic_exchange(&order[place], number + 1);
        assert_true(found == 0 || found == number + 1);
        assert_result(number_in(m.data, (ssize_t)m.size), number);
        assert_ok(shmq_release(q, &m));
    }
    assert_result(r, -EPIPE);
    assert_int_equal(place, TOTAL);
}

static void under_traffic_all_see_one_order_and_count_exactly_what_they_miss(void **state) {
    _Atomic uint64_t *order = child_shared(TOTAL * sizeof(*order));
    pid_t producers[PEERS], consumers[PEERS];

    create(37);
    for (size_t i = 0; i < PEERS; i++) {
        IN_CHILD(consumers[i]) {
            follow(order);
        }
        child_await_halt(consumers[i]);
        child_continue(consumers[i]);
    }
    for (uint64_t i = 0; i < PEERS; i++) {
        IN_CHILD(producers[i]) {
            produce(attach(SHMQ_PRODUCER), i * EACH, EACH);
        }
    }
    for (size_t i = 0; i < PEERS; i++)
        child_join(producers[i]);
    assert_ok(shmq_shutdown(attach(SHMQ_PRODUCER)));
    for (size_t i = 0; i < PEERS; i++)
        child_join(consumers[i]);
}

static void a_lagging_consumer_skips_to_the_oldest_that_is_left(void **state) {
    struct shmq_message m;

    assert_result(shmq_create(QUEUE, CONFIG(.capacity = 8, .max_message = LARGEST, .max_handles = 2)), 1);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    for (uint64_t lag = 1, next = 0; lag < 40; next += lag++) {
        produce(producer, next, lag);
        int64_t depth = shmq_depth(consumer);
        assert_ok(shmq_acquire(consumer, &m, 0));
        assert_result(number_in(m.data, (ssize_t)m.size), next + m.missed);
        assert_result(depth, lag - m.missed);
        assert_in_range(depth, lag < 8 ? lag : 8, 8 + 2);
        assert_ok(shmq_release(consumer, &m));
        consume(consumer, next + m.missed + 1, (uint64_t)depth - 1);
    }
}

static void producers_never_wait_though_every_other_handle_keeps_a_message(void **state) {
    struct shmq_message loans[3];
    shmq *consumers[3];
    char data[LARGEST];

    assert_result(shmq_create(QUEUE, CONFIG(.capacity = 1, .max_message = LARGEST, .max_handles = 5)), 1);
    shmq *producer = attach(SHMQ_PRODUCER);
    for (uint64_t i = 0; i < 3; i++) {
        consumers[i] = attach(SHMQ_CONSUMER);
        produce(producer, i, 1);
        loans[i] = acquire(consumers[i], i, 1);
    }
    start_holder(SHMQ_PRODUCER, 99, 1);
    message_write(data, sizeof(data), 0, 3);
    for (int round = 0; round < 1000; round++)
        assert_ok(shmq_enqueue(producer, data, sizeof(data), 0));
    for (uint64_t i = 0; i < 3; i++) {
        assert_result(number_in(loans[i].data, (ssize_t)loans[i].size), i);
        assert_result(shmq_acquire(consumers[i], &(struct shmq_message){0}, 0), -EINVAL);
        assert_ok(shmq_release(consumers[i], &loans[i]));
    }
}

static void the_default_max_handles_falls_to_keep_the_room_within_64_mib(void **state) {
    create(1);
    assert_result(status_of(QUEUE)->max_handles, 256);
    assert_result(shmq_create("large", CONFIG(.capacity = 1, .max_message = 4 << 20)), 1);
    assert_result(status_of("large")->max_handles, 16);
    assert_ok(shmq_remove("large"));
    assert_result(shmq_create("large", CONFIG(.capacity = 1, .max_message = 10 << 20)), 1);
    assert_result(status_of("large")->max_handles, 8);
}

static void a_new_reader_gets_the_current_value_and_then_waits_for_a_change(void **state) {
    pid_t reader;

    create(1);
    shmq *writer = attach(SHMQ_PRODUCER), *early = attach(SHMQ_CONSUMER);
    assert_result(discard(early, 0), -EAGAIN);
    produce(writer, 0, 10);
    IN_CHILD(reader) {
        shmq *q = attach(SHMQ_CONSUMER);

        read_after(q, 9, 0);
        assert_result(discard(q, 0), -EAGAIN);
        read_after(q, 10, 0);
    }
    child_await_futex(reader);
    produce(writer, 10, 1);
    child_join(reader);
    assert_result(shmq_depth(early), 1);
    read_after(early, 10, 10);
    produce(writer, 11, 3);
    detach(writer);
    read_after(early, 13, 2);
    consume(attach(SHMQ_CONSUMER), 13, 1);
}

/* Kill a producer that is that far into sending message 1. */
static bool kill_writer(long changes, unsigned outcomes[2]) {
    char data[MESSAGE_MIN];
    pid_t pid;

    assert_result(shmq_create(QUEUE, CONFIG(.capacity = kind == SHMQ_LATEST ? 1 : 2, .max_message = LARGEST,
                                            .max_handles = 3)),
                  1);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    produce(producer, 0, 1);
    read_after(consumer, 0, 0);
    IN_CHILD(pid) {
        shmq *q = attach(SHMQ_PRODUCER);

        message_write(data, sizeof(data), 0, 1);
        child_halt();
        assert_ok(shmq_enqueue(q, data, sizeof(data), 0));
        child_halt();
    }
    child_await_halt(pid);
    bool inside = tracer_step_changes(pid, changes, producer, NULL);
    child_kill(pid);

    uint64_t committed = status_of(QUEUE)->enqueued - 1;
    assert_in_range(committed, !inside, 1);
    outcomes[committed]++;
    consume(consumer, 1, committed);
    assert_result(discard(consumer, 0), -EAGAIN);
    shmq *newcomer = attach(SHMQ_CONSUMER);
    consume(newcomer, committed, kind == SHMQ_LATEST);
    detach(newcomer);
    for (uint64_t number = 2; number < 20; number++) {
        produce(producer, number, 1);
        read_after(consumer, number, 0);
    }
    assert_ok(status_of(QUEUE)->held);
    detach(producer);
    detach(consumer);
    assert_ok(shmq_remove(QUEUE));
    return inside;
}

static void a_writer_that_dies_anywhere_leaves_the_old_message_or_the_whole_new_one(void **state) {
    unsigned outcomes[2] = {0};

    tracer_require();
    for (long changes = 0; kill_writer(changes, outcomes);)
        changes += CHANGES_APART;
    assert_true(outcomes[0] > 0 && outcomes[1] > 0);
}

#define LOG_KINDS(test) BROADCAST_TEST(test), LOSSY_KINDS(test)

int main(void) {
    const struct CMUnitTest tests[] = {
        LOG_KINDS(all_read_one_copy_in_the_order_of_the_commits),
        BROADCAST_TEST(a_consumer_gets_what_is_committed_after_it_attaches),
        LOSSY_TEST(a_consumer_gets_what_is_committed_after_it_attaches),
        BROADCAST_TEST(a_producer_commits_its_reservations_in_any_order),
        BROADCAST_TEST(the_slowest_consumer_holds_producers_back_until_it_dies),
        LOG_KINDS(a_stopped_producer_holds_up_nobody),
        LOG_KINDS(under_traffic_all_see_one_order_and_count_exactly_what_they_miss),
        LOSSY_TEST(a_lagging_consumer_skips_to_the_oldest_that_is_left),
        LOSSY_KINDS(producers_never_wait_though_every_other_handle_keeps_a_message),
        LATEST_TEST(the_default_max_handles_falls_to_keep_the_room_within_64_mib),
        LATEST_TEST(a_new_reader_gets_the_current_value_and_then_waits_for_a_change),
        LOG_KINDS(a_writer_that_dies_anywhere_leaves_the_old_message_or_the_whole_new_one),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
