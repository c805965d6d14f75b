#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "tests/qctl/tool.h"

#define SH(script) "--", "sh", "-c", script

/* Commands reach the test through descriptor 9: they write to it, and read it to wait for a line. */
#define LINE_FD 9
static int line = -1;

static struct tool start_on_line(const char *const argv[]) {
    int ends[2];

    closep(&line);
    MUST(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends));
    line = MUST(fcntl(ends[0], F_DUPFD_CLOEXEC, LINE_FD + 1));
    int far = MUST(fcntl(ends[1], F_DUPFD_CLOEXEC, LINE_FD + 1));
    close(ends[0]);
    close(ends[1]);
    assert_true(fcntl(LINE_FD, F_GETFD) < 0);
    MUST(dup2(far, LINE_FD));
    close(far);

    struct tool tool = tool_start(argv, -1, -1);
    close(LINE_FD);
    return tool;
}

#define WORK_ON_LINE(...) start_on_line(ARGV(QCTL_PATH, "work", "q", __VA_ARGS__))

static void hear(const char *expected) {
    char text[64] = "";

    MUST(recv(line, text, strlen(expected), MSG_WAITALL));
    assert_string_equal(text, expected);
}

static void say(const char *text) {
    MUST(write(line, text, strlen(text)));
}

static void fill(const char *kind) {
    assert_prints(QCTL("create", "q", "--kind", kind), "");
    assert_prints(QCTL("send", "q", "a", "b", "c"), "");
}

static void each_message_is_the_input_of_one_command_and_no_shell_sees_the_words(void **state) {
    fill("mpmc");
    assert_prints(QCTL("work", "q", "-n1", "--", "echo", "$HOME;", "-j", "*"), "$HOME; -j *\n");
    assert_int_equal(figure("q", "redelivered"), 0);
    assert_prints(QCTL("work", "q", "-t0", SH("cat; echo \" $SHMQ_QUEUE $SHMQ_DELIVERIES\"")),
                  "b q 1\nc q 1\n");
    assert_fails(QCTL("work", "q", "-n1", "-t0", "true"), 1, "finished 0 of 1");
}

static void a_large_message_may_be_read_or_ignored(void **state) {
    static char text[1 << 20];

    memset(text, 'x', sizeof(text));
    assert_prints(QCTL("create", "q", "--max-message", "1M", "--capacity", "4"), "");
    for (int i = 0; i < 3; i++)
        assert_prints(QCTL_ON(file_with(text, sizeof(text)), -1, "send", "q"), "");
    assert_prints(QCTL("work", "q", "-n1", "--", "wc", "-c"), "1048576\n");
    assert_prints(QCTL("work", "q", "-n2", "true"), "");
    assert_int_equal(figure("q", "dequeued"), 3);
}

static void a_command_that_cannot_start_loses_nothing(void **state) {
    const struct daemon *daemon = *state;
    char script[64];

    fill("mpmc");
    assert_fails(QCTL("work", "q", "no-such-command"), 1, "no such command");
    assert_fails(QCTL("work", "q", "echo hello"), 1, "sh -c");
    assert_fails(QCTL("work", "q", "/"), 1, "no executable file");
    assert_int_equal(figure("q", "redelivered"), 0);

    snprintf(script, sizeof(script), "%s/script", daemon->directory);
    int fd = MUST(open(script, O_WRONLY | O_CREAT | O_CLOEXEC, 0700));
    MUST(dprintf(fd, "#!/no/such/interpreter\n"));
    close(fd);
    assert_fails(QCTL("work", "q", "-j3", script), 1, "interpreter");
    assert_prints(QCTL("recv", "q", "-t0"), "a\nb\nc\n");
}

static void a_failure_comes_back_even_after_a_shutdown(void **state) {
    const char *script = "m=$(cat); case $m$SHMQ_DELIVERIES in a1) exit 3;; a2) kill -9 $$;; esac; printf $m";

    fill("spsc");
    assert_prints(QCTL("shutdown", "q"), "");
    int64_t start = now_ns();
    const struct outcome *outcome = QCTL("work", "q", "-j2", SH(script));
    assert_true(now_ns() - start >= 300 * NS_PER_MS); /* the two pauses */
    assert_fails(outcome, 0, "one at a time");
    assert_contains(outcome->err, "status 3; it goes back in 0.1 s");
    assert_contains(outcome->err, "status 137; it goes back in 0.2 s");
    assert_string_equal(outcome->out, "abc");

    assert_prints(QCTL("remove", "q"), "");
    fill("mpmc");
    assert_prints(QCTL("shutdown", "q"), "");
    assert_fails(QCTL("work", "q", "-j8", SH("[ $SHMQ_DELIVERIES = 2 ]")), 0, "status 1");
    assert_int_equal(figure("q", "dequeued"), 3);
}

static void slow_failures_do_not_starve_the_rest(void **state) {
    fill("mpmc");
    struct tool worker = WORK_ON_LINE(SH("[ $(cat) = d ] && echo d >&9 || { sleep 0.11; false; }"));
    assert_prints(QCTL("send", "q", "d"), "");
    hear("d\n");
    MUST(kill(worker.pid, SIGTERM));
    assert_int_equal(tool_finish(worker)->status, 0);
    assert_true(figure("q", "redelivered") <= 9);
    assert_prints(QCTL("recv", "q", "-t0"), "a\nb\nc\n");
}

static void a_poisonous_message_ends_as_a_dead_letter(void **state) {
    assert_prints(QCTL("create", "dead"), "");
    assert_prints(QCTL("create", "q", "--dead-letter", "dead", "--max-deliveries", "2"), "");
    assert_prints(QCTL("send", "q", "bad", "good"), "");
    assert_prints(QCTL("shutdown", "q"), "");
    assert_fails(QCTL("work", "q", "grep", "good"), 0, "to the dead-letter queue");
    assert_prints(QCTL("recv", "dead", "-n1"), "bad\n");
}

static void a_failure_does_not_use_up_the_count(void **state) {
    fill("mpmc");
    assert_fails(QCTL("work", "q", "-n1", "grep", "c"), 0, "status 1");
    assert_prints(QCTL("recv", "q", "-t0"), "a\nb\n");
}

static void a_timeout_with_failures_left_is_a_failure(void **state) {
    fill("mpmc");
    assert_fails(QCTL("work", "q", "-t0", "false"), 1, "back to 'q'");
    assert_prints(QCTL("recv", "q", "-t0"), "a\nb\nc\n");
}

static void the_other_kinds_retry_too(void **state) {
    static const char *const kinds[] = {"broadcast", "latest", "rendezvous", "unbounded"};

    for (size_t i = 0; i < ELEMENTS(kinds); i++) {
        assert_prints(QCTL("create", "q", "--kind", kinds[i]), "");
        struct tool worker = QCTL_START(-1, -1, "work", "q", "-n1", SH("cat; [ $SHMQ_DELIVERIES = 2 ]"));
        AWAIT(json_array_size(json_object_get(json_of(QCTL("--json", "status", "q")), "handles")) == 1);
        assert_prints(QCTL("send", "q", "a"), "");
        const struct outcome *outcome = tool_finish(worker);
        assert_fails(outcome, 0, "delivery 1");
        assert_string_equal(outcome->out, "aa");
        assert_prints(QCTL("remove", "q"), "");
    }
}

static void sigterm_lets_the_running_commands_finish(void **state) {
    fill("mpmc");
    struct tool worker = WORK_ON_LINE("-j2", SH("echo >&9; head -c1 <&9"));
    hear("\n\n");
    assert_int_equal(figure("q", "held"), 2);
    MUST(kill(worker.pid, SIGTERM));
    say("xx");
    assert_prints(tool_finish(worker), "xx");
    assert_prints(QCTL("recv", "q", "-t0"), "c\n");
}

static void a_second_sigint_interrupts_them(void **state) {
    fill("mpmc");
    signal(SIGINT, SIG_DFL); /* ignored if the tests run in a script's background */
    struct tool worker = WORK_ON_LINE(SH("echo >&9; read x <&9"));
    hear("\n");
    MUST(kill(worker.pid, SIGINT));
    AWAIT(lseek(worker.err, 0, SEEK_CUR) > 0);
    MUST(kill(worker.pid, SIGINT));
    assert_fails(tool_finish(worker), 0, "status 130");
    assert_prints(QCTL("recv", "q", "-t0"), "a\nb\nc\n");
}

static void after_sigkill_no_grandchild_runs_on_a_message_that_another_has(void **state) {
    struct shmq_message message;
    shmq *queue;
    char byte;

    assert_prints(QCTL("create", "q"), "");
    assert_prints(QCTL("send", "q", "a"), "");
    struct tool worker = WORK_ON_LINE(SH("(echo >&9; read x <&9; echo alive >&9) & wait"));
    hear("\n");
    assert_ok(shmq_attach(&queue, "q", SHMQ_CONSUMER, 0));
    MUST(kill(worker.pid, SIGKILL));
    assert_ok(shmq_acquire(queue, &message, PATIENCE_NS));
    send(line, "\n", 1, MSG_NOSIGNAL);
    assert_true(read(line, &byte, 1) <= 0);
    assert_int_equal(message.deliveries, 2);
    assert_int_equal(tool_finish(worker)->status, 128 + SIGKILL);
    shmq_detach(queue);
}

static void commands_start_with_default_signals_but_for_nohup(void **state) {
    fill("mpmc");
    assert_prints(tool_finish(tool_start(ARGV("env", "--ignore-signal=QUIT,CHLD", "--default-signal=HUP",
                                              "--block-signal=USR1", QCTL_PATH, "work", "q", "-n1", "--",
                                              "grep", "-cE", "^Sig(Blk|Ign):.*0{7}$", "/proc/self/status"),
                                         -1, -1)),
                  "2\n");
    assert_prints(tool_finish(tool_start(
                      ARGV("nohup", QCTL_PATH, "work", "q", "-n1", SH("kill -HUP $$; cat")), -1, -1)),
                  "b");
}

static void a_closed_pipe_ends_it_and_loses_nothing(void **state) {
    int ends[2];

    fill("mpmc");
    MUST(pipe2(ends, O_CLOEXEC));
    close(ends[0]);
    assert_fails(QCTL_ON(-1, ends[1], "work", "q", "cat"), 1, "nobody reads standard output");
    assert_int_equal(figure("q", "redelivered"), 1);
    assert_prints(QCTL("recv", "q", "-t0"), "a\nb\nc\n");
}

static void a_removed_queue_is_an_error(void **state) {
    fill("mpmc");
    struct tool worker = QCTL_START(-1, -1, "work", "q", "true");
    AWAIT(figure("q", "dequeued") == 3);
    assert_prints(QCTL("remove", "q"), "");
    assert_fails(tool_finish(worker), 1, "removed");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(each_message_is_the_input_of_one_command_and_no_shell_sees_the_words),
        DAEMON_TEST(a_large_message_may_be_read_or_ignored),
        DAEMON_TEST(a_command_that_cannot_start_loses_nothing),
        DAEMON_TEST(a_failure_comes_back_even_after_a_shutdown),
        DAEMON_TEST(slow_failures_do_not_starve_the_rest),
        DAEMON_TEST(a_poisonous_message_ends_as_a_dead_letter),
        DAEMON_TEST(a_failure_does_not_use_up_the_count),
        DAEMON_TEST(a_timeout_with_failures_left_is_a_failure),
        DAEMON_TEST(the_other_kinds_retry_too),
        DAEMON_TEST(sigterm_lets_the_running_commands_finish),
        DAEMON_TEST(a_second_sigint_interrupts_them),
        DAEMON_TEST(after_sigkill_no_grandchild_runs_on_a_message_that_another_has),
        DAEMON_TEST(commands_start_with_default_signals_but_for_nohup),
        DAEMON_TEST(a_closed_pipe_ends_it_and_loses_nothing),
        DAEMON_TEST(a_removed_queue_is_an_error),
    };

    MUST(dup2(STDIN_FILENO, LINE_FD)); /* whatever was inherited there */
    close(LINE_FD);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
