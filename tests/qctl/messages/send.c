#include <fcntl.h>

#include "tests/qctl/tool.h"

#define DRAIN "recv", "q", "-0", "--timeout", "0"

static void input_is_cut_at_its_separator_alone(void **state) {
    assert_prints(QCTL("create", "q"), "");
    assert_prints(QCTL_FED("one\n\n\xff\r\nlast", "send", "q"), "");
    assert_prints(QCTL(DRAIN), "one\0\0\xff\r\0last\0");
    assert_prints(QCTL_FED("a\nb\0c\0", "send", "q", "-0", "--json"), "{\"name\":\"q\",\"sent\":2}\n");
    assert_prints(QCTL("send", "q"), "");
    assert_prints(QCTL_FED("unread\n", "send", "q", "two\nlines", ""), "");
    assert_prints(QCTL(DRAIN), "a\nb\0c\0two\nlines\0\0");
}

static void a_line_goes_as_soon_as_it_arrives(void **state) {
    int ends[2];

    assert_prints(QCTL("create", "q"), "");
    MUST(pipe2(ends, O_CLOEXEC | O_NONBLOCK));
    struct tool sender = QCTL_START(ends[0], -1, "send", "q");
    MUST(write(ends[1], "first\nsec", 9));
    assert_prints(QCTL("recv", "q", "--count", "1"), "first\n");
    MUST(write(ends[1], "ond\n", 4));
    assert_prints(QCTL("recv", "q", "--count", "1"), "second\n");
    close(ends[1]);
    assert_prints(tool_finish(sender), "");
}

static void a_line_too_long_stops_it_with_number_size_and_remedy(void **state) {
    static char text[300004] = "ok\n";

    assert_prints(QCTL("create", "q", "--max-message", "8"), "");
    const struct outcome *outcome = QCTL_FED("12345678\n123456789\nnever\n", "send", "q");
    assert_fails(outcome, 1, "line 2 has 9 bytes");
    assert_contains(outcome->err, "--max-message");
    assert_fails(QCTL_FED("123456789", "send", "q"), 1, "line 1 has 9 bytes");
    assert_fails(QCTL("send", "q", "never", "123456789"), 1, "message 2 has 9 bytes");

    memset(text + 3, 'x', 300000);
    text[300003] = '\n';
    int file = file_with(text, sizeof(text));
    assert_fails(QCTL_ON(MUST(dup(file)), -1, "send", "q"), 1, "line 2 has 300000 bytes");
    assert_int_equal(lseek(file, 0, SEEK_CUR), 3);
    close(file);

    assert_fails(QCTL_ON(MUST(open("/dev/zero", O_RDONLY | O_CLOEXEC)), -1, "send", "q"), 1, "has at least");
    assert_prints(QCTL(DRAIN), "12345678\0ok\0");
}

static void round_trip(const char *kind, const char *framing, const char *max_message, const char *data,
                       size_t size) {
    struct tool receiver = QCTL_START(-1, -1, "recv", "q", framing, "--wait", "forever");

    assert_prints(QCTL("create", "q", "--kind", kind, "--capacity", "4", "--max-message", max_message), "");
    assert_prints(QCTL_ON(file_with(data, size), -1, "send", "q", framing), "");
    assert_prints(QCTL("shutdown", "q"), "");

    const struct outcome *outcome = tool_finish(receiver);
    assert_int_equal(outcome->status, 0);
    assert_int_equal(outcome->out_size, size);
    assert_true(memcmp(outcome->out, data, size) == 0);
    assert_prints(QCTL("remove", "q"), "");
}

static void any_bytes_and_any_sizes_cross_a_small_queue(void **state) {
    static const char *const kinds[] = {"mpmc", "spsc"};
    static char data[1000000];
    uint64_t seed = 1;

    /* Random bytes hold a NUL every 256 or so. Then messages around and past qctl's 128 KiB buffers. */
    for (size_t i = 0; i < sizeof(data); i++)
        data[i] = (char)(i < 300000 ? random_next(&seed) : random_next(&seed) | 1);
    data[300000] = data[431072] = data[562145] = data[693219] = data[sizeof(data) - 1] = '\0';

    for (size_t i = 0; i < ELEMENTS(kinds); i++) {
        round_trip(kinds[i], "--raw", "1000", data, sizeof(data));
        round_trip(kinds[i], "--null", "306779", data, sizeof(data));
    }
}

static void a_full_queue_times_out_and_the_rest_can_follow(void **state) {
    int file = file_with("1\n2\n3\n4\n5\n6\n", 12);

    assert_prints(QCTL("create", "q", "--capacity", "4"), "");
    assert_fails(QCTL_ON(MUST(dup(file)), -1, "send", "q", "--timeout", "10ms"), 1,
                 "after sending 4 messages to 'q': the queue is full");
    assert_prints(QCTL("recv", "q", "-t0"), "1\n2\n3\n4\n");
    assert_prints(QCTL_ON(file, -1, "send", "q"), "");
    assert_prints(QCTL("recv", "q", "-t0"), "5\n6\n");
}

static void a_signal_stops_it_and_it_says_how_far_it_got(void **state) {
    int file = file_with("1\n2\n3\n4\n5\n6\n", 12);

    assert_prints(QCTL("create", "q", "--capacity", "4"), "");
    struct tool sender = QCTL_START(MUST(dup(file)), -1, "send", "q");
    AWAIT(figure("q", "depth") == 4);
    MUST(kill(sender.pid, SIGTERM));
    assert_fails(tool_finish(sender), 128 + SIGTERM, "after sending 4 messages");
    assert_int_equal(lseek(file, 0, SEEK_CUR), 8);
    close(file);
}

static void input_that_cannot_be_read_is_a_failure(void **state) {
    assert_prints(QCTL("create", "q"), "");
    assert_fails(QCTL_ON(MUST(open("/", O_RDONLY | O_CLOEXEC)), -1, "send", "q"), 1, "Is a directory");
    assert_fails(tool_finish(tool_start(ARGV("sh", "-c", "exec \"$0\" send q <&-", QCTL_PATH), -1, -1)), 1,
                 "Bad file descriptor");
    assert_int_equal(figure("q", "enqueued"), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(input_is_cut_at_its_separator_alone),
        DAEMON_TEST(a_line_goes_as_soon_as_it_arrives),
        DAEMON_TEST(a_line_too_long_stops_it_with_number_size_and_remedy),
        DAEMON_TEST(any_bytes_and_any_sizes_cross_a_small_queue),
        DAEMON_TEST(a_full_queue_times_out_and_the_rest_can_follow),
        DAEMON_TEST(a_signal_stops_it_and_it_says_how_far_it_got),
        DAEMON_TEST(input_that_cannot_be_read_is_a_failure),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
