/* A queue as a pipe. */
#include "tests/client/fixture.h"

static void assert_reads(shmq *q, size_t size, const char *expected) {
    char data[64] = "";

    assert_result(shmq_read(q, data, size, 0), strlen(expected));
    assert_string_equal(data, expected);
}

static void put(shmq *q, const char *text) {
    assert_result(shmq_write(q, text, strlen(text), 0), strlen(text));
}

static void a_read_takes_part_of_a_message_or_several(void **state) {
    create(8);
    shmq *writer = attach(SHMQ_PRODUCER), *reader = attach(SHMQ_CONSUMER);

    put(writer, "hello");
    put(writer, "");
    assert_result(shmq_depth(reader), 1);
    assert_ok(shmq_enqueue(writer, NULL, 0, 0));
    put(writer, ", ");
    put(writer, "world");
    assert_reads(reader, 0, "");
    assert_reads(reader, 2, "he");
    assert_reads(reader, 6, "llo, w");
    assert_reads(reader, 63, "orld");
    assert_ok(status_of(QUEUE)->held);

    assert_ok(shmq_enqueue(writer, NULL, 0, 0));
    assert_result(shmq_read(reader, (char[1]){0}, 1, NS_PER_MS), -ETIMEDOUT);
    assert_result(shmq_read(reader, (char[1]){0}, 1, 0), -EAGAIN);
}

static void a_long_write_says_how_much_went_in(void **state) {
    static const char data[20 * LARGEST];

    create(2);
    shmq *writer = attach(SHMQ_PRODUCER), *reader = attach(SHMQ_CONSUMER);
    ssize_t sent = shmq_write(writer, data, sizeof(data), NS_PER_MS);

    assert_in_range(sent, 2 * LARGEST, sizeof(data) - 1);
    assert_result(shmq_depth(reader) * LARGEST, sent);
    assert_result(shmq_write(writer, data, sizeof(data), 0), -EAGAIN);
    assert_result(shmq_write(writer, data, sizeof(data), NS_PER_MS), -ETIMEDOUT);
    assert_result(shmq_read(reader, (char[sizeof(data)]){0}, sizeof(data), SHMQ_FOREVER), sent);
}

static void a_shutdown_and_a_hang_up_are_end_of_file(void **state) {
    char byte;

    create(4);
    shmq *reader = attach(SHMQ_CONSUMER | SHMQ_HANGUP);
    assert_result(shmq_read(reader, &byte, 1, 0), -EAGAIN); /* nobody has come yet */
    shmq *writer = attach(SHMQ_PRODUCER);
    put(writer, "ab");
    detach(writer);
    assert_reads(reader, 1, "a");
    assert_reads(reader, 9, "b");
    assert_ok(shmq_read(reader, &byte, 1, SHMQ_FOREVER));

    writer = attach(SHMQ_PRODUCER);
    put(writer, "cd");
    assert_ok(shmq_shutdown(writer));
    assert_result(shmq_write(writer, "e", 1, SHMQ_FOREVER), -EPIPE);
    assert_reads(reader, 9, "cd");
    assert_ok(shmq_read(reader, &byte, 1, SHMQ_FOREVER));
}

static void a_message_read_in_part_goes_back_whole(void **state) {
    create(4);
    put(attach(SHMQ_PRODUCER), "whole");
    shmq *reader = attach(SHMQ_CONSUMER);

    assert_reads(reader, 2, "wh");
    detach(reader);
    assert_reads(attach(SHMQ_CONSUMER), 9, "whole");
}

static void bad_arguments_and_a_removed_queue_are_errors(void **state) {
    char byte;

    create(4);
    shmq *writer = attach(SHMQ_PRODUCER), *reader = attach(SHMQ_CONSUMER);
    assert_result(shmq_write(reader, "a", 1, 0), -EBADF);
    assert_result(shmq_write(NULL, "a", 1, 0), -EINVAL);
    assert_result(shmq_write(writer, NULL, 1, 0), -EINVAL);
    assert_result(shmq_write(writer, "a", SIZE_MAX, 0), -EINVAL);
    assert_result(shmq_write(writer, "a", 1, -2), -EINVAL);
    assert_result(shmq_read(writer, &byte, 1, 0), -EBADF);
    assert_result(shmq_read(NULL, &byte, 1, 0), -EINVAL);
    assert_result(shmq_read(reader, NULL, 1, 0), -EINVAL);
    assert_result(shmq_read(reader, &byte, 1, -2), -EINVAL);
    assert_ok(shmq_remove(QUEUE));
    assert_result(shmq_write(writer, "a", 1, 0), -EIDRM);
    assert_result(shmq_read(reader, &byte, 1, 0), -EIDRM);
}

/* Read `size` bytes, in pieces of any size. */
static void read_fully(shmq *q, char *data, size_t size, uint64_t *seed) {
    for (size_t done = 0; done < size;) {
        size_t piece = 1 + random_next(seed) % (3 * LARGEST);
        ssize_t r = shmq_read(q, data + done, piece < size - done ? piece : size - done, SHMQ_FOREVER);

        assert_in_range(r, 1, piece);
        done += (size_t)r;
    }
}

static void a_megabyte_written_at_once_arrives_in_pieces_of_any_size(void **state) {
    const size_t size = (1U << 20) + 7;
    char *sent = child_shared(size), *received = child_shared(size);
    pid_t writer;

    create(16);
    message_write(sent, size, 0, 1);
    shmq *reader = attach(SHMQ_CONSUMER | SHMQ_HANGUP);
    IN_CHILD(writer) {
        assert_result(shmq_write(attach(SHMQ_PRODUCER), sent, size, SHMQ_FOREVER), size);
    }
    read_fully(reader, received, size, &(uint64_t){1});
    assert_ok(shmq_read(reader, sent, 1, SHMQ_FOREVER));
    child_join(writer);
    assert_result(number_in(received, (ssize_t)size), 1);
}

static void writes_of_up_to_max_message_are_never_interleaved(void **state) {
    enum {
        WRITERS = 3,
        EACH = 500
    };
    uint64_t next[WRITERS] = {0}, seed = 1;
    pid_t writers[WRITERS];
    char data[LARGEST];

    create(4);
    shmq *reader = attach(SHMQ_CONSUMER);
    for (uint64_t i = 0; i < WRITERS; i++) {
        IN_CHILD(writers[i]) {
            shmq *q = attach(SHMQ_PRODUCER);

            for (uint64_t number = i * EACH; number < (i + 1) * EACH; number++) {
                message_write(data, sizeof(data), 0, number);
                assert_result(shmq_write(q, data, sizeof(data), SHMQ_FOREVER), sizeof(data));
            }
        }
    }
    for (int count = 0; count < WRITERS * EACH; count++) {
        read_fully(reader, data, sizeof(data), &seed);
        uint64_t number = number_in(data, sizeof(data));
        assert_int_equal(number % EACH, next[number / EACH]++);
    }
    for (size_t i = 0; i < WRITERS; i++)
        child_join(writers[i]);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        LOSSLESS_KINDS(a_read_takes_part_of_a_message_or_several),
        LOSSLESS_KINDS(a_long_write_says_how_much_went_in),
        BUFFERED_KINDS(a_shutdown_and_a_hang_up_are_end_of_file),
        WORK_KINDS(a_message_read_in_part_goes_back_whole),
        MPMC_TEST(bad_arguments_and_a_removed_queue_are_errors),
        LOSSLESS_KINDS(a_megabyte_written_at_once_arrives_in_pieces_of_any_size),
        RENDEZVOUS_TEST(a_megabyte_written_at_once_arrives_in_pieces_of_any_size),
        POOL_KINDS(writes_of_up_to_max_message_are_never_interleaved),
        RENDEZVOUS_TEST(writes_of_up_to_max_message_are_never_interleaved),
        BROADCAST_TEST(writes_of_up_to_max_message_are_never_interleaved),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
