/* qctl lock. */
#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <sys/socket.h>
#include <utmp.h>

#include "shmq-sync.h"
#include "tests/qctl/tool.h"

#define TELL_OF_DEATH "sh", "-c", "echo \"died=$SHMQ_OWNER_DIED\""

/* Says that it runs, then runs until it is sent a line. */
#define HOLD "echo running; read -r line"

/* A qctl without a terminal, whose command talks to the test. */
struct holder {
    struct tool tool;
    int fd;
};

static void create(const char *kind, const char *count) {
    assert_prints(QCTL("create", "l", "--kind", kind, "--count", count), "");
}

static void hear(int fd, const char *text) {
    char heard[256] = "";

    for (size_t size = 0; !strstr(heard, text); size++) {
        assert_true(size < sizeof(heard) - 1);
        if (MUST(poll(&(struct pollfd){fd, POLLIN, 0}, 1, PATIENCE_NS / NS_PER_MS)) == 0 ||
            read(fd, heard + size, 1) != 1)
            FAIL("expected '%s', heard '%s'", text, heard);
    }
}

#define START(...) start(ARGV("setsid", QCTL_PATH, "lock", "l", __VA_ARGS__))

static struct holder start(const char *const argv[]) {
    int ends[2];

    MUST(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends));
    return (struct holder){tool_start(argv, MUST(fcntl(ends[1], F_DUPFD_CLOEXEC, 0)), ends[1]), ends[0]};
}

static struct holder hold(const char *script) {
    struct holder holder = START("--", "sh", "-c", script);

    hear(holder.fd, "running\n");
    return holder;
}

static const struct outcome *let_go(struct holder holder) {
    MUST(write(holder.fd, "\n", 1));
    const struct outcome *outcome = tool_finish(holder.tool);
    close(holder.fd);
    return outcome;
}

static void the_command_has_its_words_its_streams_and_its_status(void **state) {
    create("mutex", "0");
    assert_prints(QCTL("lock", "l", "--", "printf", "%s|", "a b", "$HOME;*", "--json", ""),
                  "a b|$HOME;*|--json||");
    assert_prints(QCTL_FED("text", "lock", "l", "cat"), "text");
    assert_fails(QCTL("lock", "l", "--", "sh", "-c", "echo oops >&2; exit 7"), 7, "oops");
    assert_int_equal(QCTL("lock", "l", "--", "sh", "-c", "exit 255")->status, 255);
    assert_prints(QCTL("lock", "l", "--", TELL_OF_DEATH), "died=\n");
    assert_fails(QCTL("lock", "l", "ls", "-s"), 2, "-- before the command");
    assert_fails(QCTL("lock", "l"), 2, "qctl lock NAME -- COMMAND");
}

static void a_command_that_cannot_run_is_refused_before_the_wait(void **state) {
    create("mutex", "0");
    struct holder holder = hold(HOLD);

    assert_fails(QCTL("lock", "l", "--", "/nonexistent"), 127, "no such command");
    assert_fails(QCTL("lock", "l", "--", "/dev/null"), 126, "no executable file");
    assert_prints(let_go(holder), "");
}

static void a_second_command_waits_for_the_first_or_never_runs(void **state) {
    create("mutex", "0");
    struct holder holder = hold(HOLD);
    const struct outcome *refused = QCTL("lock", "l", "--timeout", "0", "--", "echo", "ran");

    assert_fails(refused, 1, "another process has it; see 'qctl status l'");
    assert_int_equal(refused->out_size, 0);
    assert_fails(QCTL("lock", "l", "--timeout", "5ms", "--", "true"), 1, "another process has it");
    struct tool impatient = QCTL_START(-1, -1, "lock", "l", "--", "true");
    struct tool next = QCTL_START(-1, -1, "lock", "l", "--", TELL_OF_DEATH);
    child_await_futex(impatient.pid);
    child_await_futex(next.pid);
    MUST(kill(impatient.pid, SIGTERM));
    assert_int_equal(tool_finish(impatient)->status, 128 + SIGTERM);
    assert_prints(let_go(holder), "");
    assert_prints(tool_finish(next), "died=\n");
}

static void shared_commands_run_together_and_keep_a_writer_out(void **state) {
    create("rwlock", "0");
    struct holder reader = START("--shared", "--", "sh", "-c", HOLD);

    hear(reader.fd, "running\n");
    assert_prints(QCTL("lock", "l", "--shared", "--", "echo", "too"), "too\n");
    assert_fails(QCTL("lock", "l", "-t0", "--", "true"), 1, "another process has it");
    assert_prints(let_go(reader), "");
    struct holder writer = hold(HOLD);
    assert_fails(QCTL("lock", "l", "-s", "-t0", "--", "true"), 1, "another process has it");
    assert_prints(let_go(writer), "");
}

static void on_a_semaphore_it_borrows_one_permit(void **state) {
    create("semaphore", "2");
    struct holder first = hold(HOLD), second = hold(HOLD);

    assert_fails(QCTL("lock", "l", "-t0", "--", "true"), 1, "no permit is free");
    child_kill(first.tool.pid);
    assert_prints(QCTL("lock", "l", "--", TELL_OF_DEATH), "died=\n");
    assert_prints(let_go(second), "");
    assert_int_equal(figure("l", "depth"), 2);
}

static void assert_death_is_told_once(void) {
    const struct outcome *outcome = QCTL("lock", "l", "--", TELL_OF_DEATH);

    assert_fails(outcome, 0, "a holder of 'l' died");
    assert_string_equal(outcome->out, "died=1\n");
    MUST(setenv("SHMQ_OWNER_DIED", "1", true)); /* as under another qctl lock */
    assert_prints(QCTL("lock", "l", "--", TELL_OF_DEATH), "died=\n");
    MUST(unsetenv("SHMQ_OWNER_DIED"));
}

static void a_killed_qctl_takes_its_command_and_all_that_started_with_it(void **state) {
    shmq *mutex;

    create("mutex", "0");
    assert_ok(shmq_attach(&mutex, "l", SHMQ_PARTY, 0));
    struct holder holder = hold("(" HOLD "); true");

    MUST(kill(holder.tool.pid, SIGKILL));
    assert_result(shmq_mutex_lock(mutex, PATIENCE_NS), -EOWNERDEAD);
    /* Only the end of every process that has the socket closes it. */
    assert_int_equal(MUST(poll(&(struct pollfd){holder.fd, POLLRDHUP, 0}, 1, PATIENCE_NS / NS_PER_MS)), 1);
    shmq_detach(mutex);
    assert_death_is_told_once();
}

static void a_killed_command_is_a_dead_holder(void **state) {
    create("rwlock", "0");
    assert_int_equal(QCTL("lock", "l", "--", "sh", "-c", "kill -KILL $$")->status, 128 + SIGKILL);
    assert_fails(QCTL("lock", "l", "--shared", "--", "true"), 0, "a holder of 'l' died");
    assert_death_is_told_once();
}

static void a_command_that_fails_to_start_leaves_the_lock_as_it_was(void **state) {
    char path[64];

    snprintf(path, sizeof(path), "%s/script", ((struct daemon *)*state)->directory);
    int fd = MUST(open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0700));
    MUST(dprintf(fd, "#!/nonexistent\n"));
    close(fd);
    create("mutex", "0");
    assert_fails(QCTL("lock", "l", "--", path), 127, "no such interpreter");
    assert_prints(QCTL("lock", "l", "--", TELL_OF_DEATH), "died=\n");
    QCTL("lock", "l", "--", "sh", "-c", "kill -KILL $$");
    assert_fails(QCTL("lock", "l", "--", path), 127, "no such interpreter");
    assert_death_is_told_once();
}

static void a_signal_goes_to_the_command_which_cleans_up_under_the_lock(void **state) {
    create("mutex", "0");
    struct holder holder = hold("trap 'echo cleaning; read -r line; exit 3' TERM; echo running; "
                                "while :; do sleep 0.05; done");

    MUST(kill(holder.tool.pid, SIGTERM));
    hear(holder.fd, "cleaning\n");
    assert_fails(QCTL("lock", "l", "-t0", "--", "true"), 1, "another process has it");
    assert_int_equal(let_go(holder)->status, 3);
    assert_prints(QCTL("lock", "l", "--", TELL_OF_DEATH), "died=\n");
}

static void under_nohup_a_hang_up_ends_neither(void **state) {
    create("mutex", "0");
    struct holder holder = start(
        ARGV("setsid", "nohup", QCTL_PATH, "lock", "l", "--", "sh", "-c", ("kill -HUP $PPID $$; " HOLD)));

    hear(holder.fd, "running\n");
    assert_prints(let_go(holder), "");
}

static void on_a_terminal_the_command_reads_it_and_ctrl_c_ends_both(void **state) {
    int terminal, side;
    pid_t pid;

    create("mutex", "0");
    MUST(openpty(&terminal, &side, NULL, NULL, NULL));
    IN_CHILD(pid) {
        signal(SIGINT, SIG_DFL);
        MUST(login_tty(side));
        execl(QCTL_PATH, "qctl", "lock", "l", "--", "sed", "s/ping/pong/", NULL);
    }
    MUST(write(terminal, "ping\n", 5));
    hear(terminal, "pong");
    MUST(write(terminal, "\003", 1));
    int status = child_wait(pid);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGINT);
    assert_death_is_told_once();
    close(terminal);
    close(side);
}

static void a_removal_meanwhile_is_a_warning(void **state) {
    create("mutex", "0");
    assert_fails(QCTL("lock", "l", "--", QCTL_PATH, "remove", "l"), 0,
                 "lost 'l' while the command ran: it was removed");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(the_command_has_its_words_its_streams_and_its_status),
        DAEMON_TEST(a_command_that_cannot_run_is_refused_before_the_wait),
        DAEMON_TEST(a_second_command_waits_for_the_first_or_never_runs),
        DAEMON_TEST(shared_commands_run_together_and_keep_a_writer_out),
        DAEMON_TEST(on_a_semaphore_it_borrows_one_permit),
        DAEMON_TEST(a_killed_qctl_takes_its_command_and_all_that_started_with_it),
        DAEMON_TEST(a_killed_command_is_a_dead_holder),
        DAEMON_TEST(a_command_that_fails_to_start_leaves_the_lock_as_it_was),
        DAEMON_TEST(a_signal_goes_to_the_command_which_cleans_up_under_the_lock),
        DAEMON_TEST(under_nohup_a_hang_up_ends_neither),
        DAEMON_TEST(on_a_terminal_the_command_reads_it_and_ctrl_c_ends_both),
        DAEMON_TEST(a_removal_meanwhile_is_a_warning),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
