#include <fcntl.h>
#include <pty.h>
#include <sys/ioctl.h>

#include "tests/qctl/tool.h"

#define LINES     5000
#define LINE_SIZE 100

/* A queue of `kind` that holds LINES numbered lines. Returns them. */
static const char *fill_queue(const char *kind) {
    static char text[LINES * LINE_SIZE + 1];

    for (size_t i = 0; i < LINES; i++)
        snprintf(text + i * LINE_SIZE, LINE_SIZE + 1, "%0*zu\n", LINE_SIZE - 1, i);
    assert_prints(QCTL("create", "q", "--kind", kind, "--capacity", "8K", "--max-message", "128"), "");
    assert_prints(QCTL_ON(file_with(text, sizeof(text) - 1), -1, "send", "q"), "");
    return text;
}

static void assert_rest_is(const char *rest) {
    assert_true(strcmp(QCTL("recv", "q", "--timeout", "0")->out, rest) == 0);
    assert_prints(QCTL("remove", "q"), "");
}

static const char *const kinds[] = {"mpmc", "spsc"};

static void it_takes_the_count_and_no_more(void **state) {
    assert_prints(QCTL("create", "q"), "");
    assert_prints(QCTL("send", "q", "a", "b", "c"), "");
    assert_prints(QCTL("recv", "q", "--count", "0"), "");
    assert_prints(QCTL("recv", "q", "--count", "2"), "a\nb\n");
    assert_int_equal(figure("q", "redelivered"), 0);

    const struct outcome *outcome = QCTL("recv", "q", "--count", "2", "--timeout", "10ms");
    assert_fails(outcome, 1, "received 1 of 2 messages");
    assert_string_equal(outcome->out, "c\n");
    assert_prints(QCTL("recv", "q", "--timeout", "10ms"), "");
    assert_prints(QCTL("shutdown", "q"), "");
    assert_fails(QCTL("recv", "q", "--count", "1"), 1, "shut down");
}

static void a_lone_message_is_written_at_once(void **state) {
    char line[8] = "";
    int ends[2];

    assert_prints(QCTL("create", "q"), "");
    MUST(pipe2(ends, O_CLOEXEC));
    struct tool receiver = QCTL_START(-1, ends[1], "recv", "q");
    assert_prints(QCTL("send", "q", "alone"), "");
    MUST(read(ends[0], line, sizeof(line) - 1));
    assert_string_equal(line, "alone\n");
    assert_prints(QCTL("remove", "q"), "");
    assert_fails(tool_finish(receiver), 1, "removed");
    close(ends[0]);
}

static void output_that_fails_loses_nothing(void **state) {
    for (size_t i = 0; i < ELEMENTS(kinds); i++) {
        const char *text = fill_queue(kinds[i]);
        int ends[2];

        MUST(pipe2(ends, O_CLOEXEC));
        close(ends[0]);
        assert_fails(QCTL_ON(-1, ends[1], "recv", "q"), 1, "Broken pipe");
        assert_fails(QCTL_ON(-1, MUST(open("/dev/full", O_WRONLY | O_CLOEXEC)), "recv", "q"), 1,
                     "No space left");
        assert_fails(tool_finish(tool_start(ARGV("sh", "-c", "exec \"$0\" recv q >&-", QCTL_PATH), -1, -1)),
                     1, "Bad file descriptor");
        assert_rest_is(text);
    }
}

static void a_partial_write_releases_only_whole_messages(void **state) {
    for (size_t i = 0; i < ELEMENTS(kinds); i++) {
        const char *text = fill_queue(kinds[i]);
        const struct outcome *outcome =
            tool_finish(tool_start(ARGV("prlimit", "--fsize=1099", QCTL_PATH, "recv", "q"), -1, -1));

        assert_fails(outcome, 1, "Message 11, written in part,");
        assert_int_equal(outcome->out_size, 1099);
        assert_rest_is(text + 1000);
    }
}

static int pipe_backlog(int fd) {
    int bytes;

    MUST(ioctl(fd, FIONREAD, &bytes));
    return bytes;
}

static void a_signal_behind_a_stalled_reader_neither_loses_nor_repeats(void **state) {
    static char got[LINES * LINE_SIZE];

    for (size_t i = 0; i < ELEMENTS(kinds); i++) {
        const char *text = fill_queue(kinds[i]);
        int ends[2];

        MUST(pipe2(ends, O_CLOEXEC));
        int room = MUST(fcntl(ends[0], F_SETPIPE_SZ, 4096));
        struct tool receiver = QCTL_START(-1, ends[1], "recv", "q");
        AWAIT(pipe_backlog(ends[0]) > room / 2);
        MUST(kill(receiver.pid, SIGTERM));
        assert_int_equal(tool_finish(receiver)->status, 128 + SIGTERM);

        ssize_t size = MUST(read(ends[0], got, sizeof(got)));
        close(ends[0]);
        assert_memory_equal(got, text, size);
        assert_rest_is(text + size);
    }
}

static void a_signal_ends_an_idle_wait(void **state) {
    assert_prints(QCTL("create", "q"), "");
    struct tool receiver = QCTL_START(-1, -1, "recv", "q");
    child_await_futex(receiver.pid);
    MUST(kill(receiver.pid, SIGTERM));
    assert_int_equal(tool_finish(receiver)->status, 128 + SIGTERM);
}

static void a_payload_stays_text_on_a_terminal(void **state) {
    char shown[32] = "";
    int terminal, device;

    assert_prints(QCTL("create", "q"), "");
    assert_prints(QCTL("send", "q", "\033[2J\xff"), "");
    if (openpty(&terminal, &device, NULL, NULL, NULL) < 0)
        SKIP("no pseudo-terminal is available");
    assert_prints(QCTL_ON(-1, device, "recv", "q", "--count", "1"), "");
    for (size_t used = 0; !strchr(shown, '\n');)
        used += (size_t)MUST(read(terminal, shown + used, sizeof(shown) - 1 - used));
    close(terminal);
    assert_string_equal(shown, "\\x1b[2J\\xff\r\n");
}

static void json_carries_text_and_other_bytes_exactly(void **state) {
    assert_prints(QCTL("create", "q"), "");
    assert_prints(QCTL("send", "q", "\"\xc3\xa9\n", "\xff\x01"), "");
    assert_contains(QCTL("--json", "recv", "q", "-n1")->out,
                    "\"deliveries\":1,\"missed\":0,\"size\":4,\"text\":\"\\\"\\u00E9\\n\"}\n");
    assert_contains(QCTL("--json", "recv", "q", "-n1")->out, "\"size\":2,\"hex\":\"ff01\"}\n");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(it_takes_the_count_and_no_more),
        DAEMON_TEST(a_lone_message_is_written_at_once),
        DAEMON_TEST(output_that_fails_loses_nothing),
        DAEMON_TEST(a_partial_write_releases_only_whole_messages),
        DAEMON_TEST(a_signal_behind_a_stalled_reader_neither_loses_nor_repeats),
        DAEMON_TEST(a_signal_ends_an_idle_wait),
        DAEMON_TEST(a_payload_stays_text_on_a_terminal),
        DAEMON_TEST(json_carries_text_and_other_bytes_exactly),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
