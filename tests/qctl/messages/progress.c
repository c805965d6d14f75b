#include <fcntl.h>
#include <pty.h>

#include "tests/qctl/messages/recording.h"

/* qctl with its standard error on a terminal, and what that has shown. */
struct session {
    pid_t pid;
    int terminal;
    char shown[1 << 16];
    size_t size;
};

/* Output -1 is the terminal. */
static void start(struct session *session, const char *const argv[], int in, int out) {
    int device;

    *session = (struct session){0};
    if (openpty(&session->terminal, &device, NULL, NULL, NULL) < 0)
        SKIP("no pseudo-terminal is available");
    session->pid = child_spawn(argv, in, out < 0 ? device : out, device);
    close(device);
    closep(&in);
    closep(&out);
}

static bool read_more(struct session *session) {
    ssize_t n =
        read(session->terminal, session->shown + session->size, sizeof(session->shown) - 1 - session->size);

    session->size += n > 0 ? (size_t)n : 0;
    return n > 0;
}

static void await_text(struct session *session, const char *text) {
    while (!strstr(session->shown, text) && read_more(session))
        continue;
    assert_contains(session->shown, text);
}

static const char *finish(struct session *session, int status) {
    while (read_more(session))
        continue;
    close(session->terminal);
    assert_int_equal(child_wait(session->pid), W_EXITCODE(status, 0));
    return session->shown;
}

/* All at once, as each must outlast the quiet second. */
static void progress_shows_on_a_terminal_but_never_among_data(void **state) {
    static struct session on_terminal, to_pipe, in_bulk, to_file, sender;
    int ends[2];

    setenv("TERM", "xterm", true);
    MUST(pipe2(ends, O_CLOEXEC));
    assert_prints(QCTL("create", "q", "--kind", "broadcast"), "");
    assert_prints(QCTL("create", "slow", "--kind", "rendezvous"), "");
    start(&on_terminal, ARGV(QCTL_PATH, "recv", "q"), -1, -1);
    start(&in_bulk, ARGV(QCTL_PATH, "recv", "q", "-n100"), -1, MUST(dup(ends[1])));
    start(&to_pipe, ARGV(QCTL_PATH, "recv", "q"), -1, ends[1]);
    child_await_futex(on_terminal.pid);
    child_await_futex(in_bulk.pid);
    child_await_futex(to_pipe.pid);
    start(&to_file, ARGV(QCTL_PATH, "recv", "q"), -1, file_with("", 0));
    child_await_futex(to_file.pid);
    start(&sender, ARGV(QCTL_PATH, "send", "slow"), file_with("a\nb\nc\nd\n", 8), -1);

    assert_prints(QCTL("send", "q", "one", "two"), "");
    assert_prints(QCTL("recv", "slow", "-n1"), "a\n");
    await_text(&to_file, "received 2 messages, 8 B;");
    await_text(&in_bulk, "received 2 messages, 8 B (2%);");
    await_text(&sender, "sent 1 message, 2 B (25%);");

    assert_prints(QCTL("shutdown", "q"), "");
    assert_prints(QCTL("shutdown", "slow"), "");
    assert_string_equal(finish(&on_terminal, 0), "one\r\ntwo\r\n");
    assert_string_equal(finish(&to_pipe, 0), "");
    assert_string_equal(strrchr(finish(&to_file, 0), '\r'), "\r\033[K");
    assert_contains(finish(&in_bulk, 1), "\r\033[Kqctl: received 2 of 100");
    assert_contains(finish(&sender, 1), "\r\033[Kqctl: stopped after sending 1 message");
    close(ends[0]);
}

static void record_and_replay_show_progress_and_end_with_their_count(void **state) {
    static struct session recorder, player;

    setenv("TERM", "xterm", true);
    assert_prints(QCTL("create", "q"), "");
    assert_prints(QCTL("create", "slow", "--kind", "rendezvous"), "");
    assert_prints(QCTL("send", "q", "a"), "");
    start(&recorder, ARGV(QCTL_PATH, "record", "q", "file", "-n2"), -1, -1);
    start(&player, ARGV(QCTL_PATH, "replay", VERSION_1_PATH, "slow", "--speed=max"), -1, -1);
    assert_prints(QCTL("recv", "slow", "-n1"), "one\n");
    await_text(&recorder, "recorded 1 message, 33 B (50%);");
    await_text(&player, "replayed 1 message, 99 B (49%);");

    assert_prints(QCTL("send", "q", "b"), "");
    assert_prints(QCTL("recv", "slow", "-n2"), "\nth\0ree\n");
    assert_contains(finish(&recorder, 0), "\r\033[Kqctl: recorded 2 messages");
    assert_contains(finish(&player, 0), "\r\033[Kqctl: replayed 3 messages");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(progress_shows_on_a_terminal_but_never_among_data),
        FILE_TEST(record_and_replay_show_progress_and_end_with_their_count),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
