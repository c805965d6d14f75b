#include "tests/qctl/monitor/pane.h"

#include <regex.h>

static char socket_path[64];
static pid_t server;

/* The outer shell outlives Ctrl-C, to say what became of top and of the terminal's modes. */
static const char script[] =
    "trap : INT QUIT; ulimit -c 0; modes=$(stty -g); unset NO_COLOR\n"
    "sh -c 'echo $$ >\"$0/pid\"; exec env LC_ALL=C.UTF-8 \"$1\" \"$2\" top --interval 20ms' \"$0\" \"$1\" "
    "\"$2\"\n"
    "status=$?; [ \"$(stty -g)\" = \"$modes\" ] && echo \"ended with $status, in order\"; read -r line";

const char *pane_tmux(const char *const arguments[]) {
    const char *argv[32] = {"tmux", "-u", "-S", socket_path};

    for (size_t i = 0; arguments[i]; i++)
        argv[4 + i] = arguments[i];
    const struct outcome *outcome = tool_finish(tool_start(argv, -1, -1));
    assert_succeeds(outcome);
    return outcome->out;
}

pid_t pane_start(const struct daemon *daemon, const char *variable) {
    char pid_path[64];

    snprintf(socket_path, sizeof(socket_path), "%s/tmux", daemon->directory);
    snprintf(pid_path, sizeof(pid_path), "%s/pid", daemon->directory);
    unlink(socket_path);
    unlink(pid_path);
    AUTO(closep) int nothing = file_with("", 0);
    server =
        child_spawn(ARGV("tmux", "-u", "-D", "-f", "/dev/null", "-S", socket_path), nothing, nothing, -1);
    AWAIT(RUN("tmux", "-N", "-S", socket_path, "set", "-g", "status", "off")->status == 0);
    TMUX("new-session", "-d", "-x", "100", "-y", "20", "sh", "-c", script, daemon->directory, variable,
         QCTL_PATH);

    pid_t pid;
    AWAIT((pid = (pid_t)strtol(RUN("cat", pid_path)->out, NULL, 10)) > 0);
    return pid;
}

void pane_await(const char *pattern, bool present, const char *file, int line) {
    int64_t deadline = now_ns() + PATIENCE_NS;
    const char *screen;
    regex_t compiled;

    assert_ok(regcomp(&compiled, pattern, REG_EXTENDED | REG_NEWLINE | REG_NOSUB));
    while ((regexec(&compiled, screen = TMUX("capture-pane", "-p"), 0, NULL, 0) == 0) != present) {
        if (now_ns() > deadline)
            check_failed(file, line, "expected %s'%s' on this screen:\n%s", present ? "" : "no ", pattern,
                         screen);
        sleep_ns(5 * NS_PER_MS);
    }
    regfree(&compiled);
}

void pane_finish(int status) {
    char ending[64];

    snprintf(ending, sizeof(ending), "ended with %d, in order", status);
    assert_shows(ending);
    assert_string_equal(TMUX("display", "-p", "#{alternate_on} #{cursor_flag} #{keypad_cursor_flag}"),
                        "0 1 0\n");
    child_kill(server);
}
