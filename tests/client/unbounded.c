/* A queue that takes memory as it fills, and gives it back. */
#include <sys/stat.h>

#include "tests/client/tracer.h"

#define MIB (UINT64_C(1) << 20)

static uint64_t occupied(const struct daemon *daemon) {
    struct stat file;

    MUST(stat(daemon_segment_path(daemon, QUEUE), &file));
    return (uint64_t)file.st_blocks * 512;
}

static void it_grows_with_no_daemon_and_shrinks_as_it_drains(void **state) {
    const uint64_t count = 2000000;

    assert_result(shmq_create(QUEUE, CONFIG(.bytes = 0)), 1);
    assert_result(status_of(QUEUE)->bytes, 1024 * MIB);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    assert_in_range(occupied(*state), 0, 8 * MIB - 1);

    daemon_kill(*state);
    for (uint64_t number = 0; number < count; number++)
        assert_ok(shmq_enqueue(producer, &number, sizeof(number), 0));
    assert_in_range(occupied(*state), count * (8 + 16), count * (8 + 16) + 2 * MIB);
    daemon_start(*state);
    assert_result(shmq_depth(consumer), count);
    for (uint64_t number = 0, received; number < count; number++) {
        assert_result(shmq_dequeue(consumer, &received, sizeof(received), 0), sizeof(received));
        assert_int_equal(received, number);
    }
    /* The first 4 MiB, the last chunk and the header: at once, and so well within 16 MiB and 3 s. */
    assert_in_range(occupied(*state), 0, 5 * MIB);
}

static void small_messages_far_exceed_the_capacity_but_not_the_ceiling(void **state) {
    uint64_t count = 0;
    int r;

    assert_result(shmq_create(QUEUE, CONFIG(.bytes = MIB, .max_handles = 2)), 1);
    shmq *producer = attach(SHMQ_PRODUCER);
    while ((r = shmq_enqueue(producer, &count, sizeof(count), 0)) == 0)
        count++;
    assert_result(r, -EAGAIN);
    assert_in_range(status_of(QUEUE)->capacity, 1, MIB / 4096);
    assert_in_range(count, MIB / (8 + 16) * 99 / 100, MIB / (8 + 16));
    assert_in_range(occupied(*state), MIB, MIB + MIB / 16);
}

static void stopped_holders_keep_their_own_chunks_and_no_others(void **state) {
    const uint64_t first = 1000000;

    assert_result(shmq_create(QUEUE, CONFIG(.bytes = 32 * MIB, .max_message = LARGEST)), 1);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    /* Their loans lie past the part that always keeps its pages. */
    uint64_t count = fill(producer, 0);
    consume(consumer, 0, count / 2);
    pid_t reader = start_holder(SHMQ_CONSUMER, count / 2, 2), writer = start_holder(SHMQ_PRODUCER, first, 2);
    consume(consumer, count / 2 + 2, count - count / 2 - 2);
    assert_in_range(occupied(*state), 0, 6 * MIB);

    uint64_t again = fill(producer, 0);
    assert_in_range(again, count * 95 / 100, count);
    consume(consumer, 0, again);
    child_continue(reader);
    child_continue(writer);
    consume(consumer, first, 2);
    child_join(reader);
    child_join(writer);
}

enum {
    OWN = 1000 /* the number of the message that the stopped process sends */
};

/* Take what is there, and count it. */
static void tally(shmq *q, uint8_t *seen) {
    char data[LARGEST];

    for (ssize_t size; (size = shmq_dequeue(q, data, sizeof(data), 0)) != -EAGAIN;)
        seen[number_in(data, size)]++;
}

static void send_largest(shmq *q, uint64_t number) {
    struct shmq_message m = reserve(q, number);

    assert_ok(shmq_commit(q, &m));
}

/* Each message fills a chunk, so the child links a chunk or leaves one. It stops after `changes` of that, and
 * the others go several times through every chunk that they can get. */
static bool lap_a_stopped_call(unsigned side, long changes, uint8_t *seen) {
    pid_t pid;

    memset(seen, 0, OWN + 1);
    assert_result(shmq_create(QUEUE, CONFIG(.capacity = 6, .max_message = LARGEST, .max_handles = 3)), 1);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    send_largest(producer, 0);
    send_largest(producer, 1);
    consume(consumer, 0, 1);
    IN_CHILD(pid) {
        shmq *q = attach(side);
        char data[LARGEST];

        message_write(data, 300, 0, OWN);
        child_halt();
        ssize_t r = side == SHMQ_PRODUCER ? shmq_enqueue(q, data, 300, 0) : shmq_dequeue(q, data, LARGEST, 0);
        child_halt();
        if (side == SHMQ_CONSUMER && r != -EAGAIN)
            seen[number_in(data, r)]++;
    }
    child_await_halt(pid);
    bool inside = tracer_step_changes(pid, changes, producer, NULL);
    for (uint64_t number = 2; number < 40; number++) {
        tally(consumer, seen);
        send_largest(producer, number);
    }
    child_continue(pid);
    if (inside) {
        child_await_halt(pid);
        child_continue(pid);
    }
    child_join(pid);
    tally(consumer, seen);
    for (size_t number = 1; number < 40; number++)
        assert_int_equal(seen[number], 1);
    assert_int_equal(seen[OWN], side == SHMQ_PRODUCER);
    fill_to(producer, 6);
    detach(producer);
    detach(consumer);
    assert_ok(shmq_remove(QUEUE));
    return inside;
}

static void a_call_may_stop_anywhere_while_the_chunks_are_reused(void **state) {
    uint8_t *seen = child_shared(OWN + 1);

    tracer_require();
    for (unsigned side = SHMQ_PRODUCER; side <= SHMQ_CONSUMER; side++) {
        long changes = 0;

        while (lap_a_stopped_call(side, changes, seen))
            changes += CHANGES_APART;
        assert_true(changes > 5);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        UNBOUNDED_TEST(it_grows_with_no_daemon_and_shrinks_as_it_drains),
        UNBOUNDED_TEST(small_messages_far_exceed_the_capacity_but_not_the_ceiling),
        UNBOUNDED_TEST(stopped_holders_keep_their_own_chunks_and_no_others),
        UNBOUNDED_TEST(a_call_may_stop_anywhere_while_the_chunks_are_reused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
