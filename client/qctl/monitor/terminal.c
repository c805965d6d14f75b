/* Signals that end a process stay blocked, and show in a signalfd that is never read: so they are still
 * pending when the terminal is back in order, and then do what they came for. Those that curses handles
 * itself, for a resize and for Ctrl-Z, get through only during the wait. */
#include "client/qctl/monitor/terminal.h"

#include <curses.h>
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/signalfd.h>

#include "client/qctl/report.h"
#include "internal/base.h"

#define ESCAPE_DELAY_MS 50

static const int faults[] = {SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV};
static const int harmless[] = {SIGCHLD, SIGCONT, SIGTSTP, SIGTTIN, SIGTTOU, SIGURG, SIGWINCH};

static SCREEN *session;
static sigset_t mask_outside, mask_waiting;
static int signals = -1;

/* As opposed to ignored, as by nohup, or handled, as by a sanitizer. */
static bool has_default_action(int number) {
    struct sigaction action;

    return sigaction(number, NULL, &action) == 0 && action.sa_handler == SIG_DFL;
}

/* endwin() is not safe in a handler, but there is nothing left to lose. */
static void on_fault(int number) {
    endwin(); /* NOLINT(bugprone-signal-handler,cert-sig30-c) */
    raise(number);
}

static int hold_signals(void) {
    sigset_t fatal;

    sigprocmask(SIG_BLOCK, NULL, &mask_outside);
    sigemptyset(&fatal);
    for (int number = 1; number <= SIGRTMAX; number++)
        if (has_default_action(number) && !sigismember(&mask_outside, number))
            sigaddset(&fatal, number);
    for (size_t i = 0; i < ELEMENTS(harmless); i++)
        sigdelset(&fatal, harmless[i]);
    for (size_t i = 0; i < ELEMENTS(faults); i++) {
        sigdelset(&fatal, faults[i]);
        if (has_default_action(faults[i]))
            sigaction(faults[i], &(struct sigaction){.sa_handler = on_fault, .sa_flags = (int)SA_RESETHAND},
                      NULL);
    }

    signals = signalfd(-1, &fatal, SFD_CLOEXEC);
    if (signals < 0)
        return -errno;
    sigorset(&mask_waiting, &mask_outside, &fatal);
    sigaddset(&fatal, SIGWINCH);
    sigaddset(&fatal, SIGTSTP);
    sigprocmask(SIG_BLOCK, &fatal, NULL);
    return 0;
}

int terminal_open(void) {
    if (!isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO))
        return fail("top needs a terminal for its input and output; in a script, use 'qctl list', "
                    "'qctl --json list' or 'qctl metrics'");

    int r = hold_signals();
    if (r < 0)
        return fail("cannot watch for signals: %s", strerror(-r));
    session = newterm(NULL, stdout, stdin);
    if (!session || !tigetstr("cup")) {
        const char *type = getenv("TERM");

        terminal_close();
        return fail("cannot draw on a terminal of type '%s'; set TERM to match yours, or try TERM=xterm",
                    type ? type : "");
    }
    cbreak();
    noecho();
    nodelay(stdscr, true);
    keypad(stdscr, true);
    set_escdelay(ESCAPE_DELAY_MS);
    curs_set(0);
    return EXIT_SUCCESS;
}

enum terminal_event terminal_wait(int fd, int64_t timeout_ns) {
    struct pollfd watched[] = {{signals, POLLIN, 0}, {STDIN_FILENO, POLLIN, 0}, {fd, POLLIN, 0}};
    int64_t left = timeout_ns > 0 ? timeout_ns : 0;
    const struct timespec limit = {(time_t)(left / NS_PER_S), (long)(left % NS_PER_S)};

    if (ppoll(watched, ELEMENTS(watched), &limit, &mask_waiting) < 0)
        return errno == EINTR ? TERMINAL_IDLE : TERMINAL_OVER;
    if (watched[0].revents || watched[1].revents & ~POLLIN)
        return TERMINAL_OVER;
    return watched[2].revents ? TERMINAL_FD : TERMINAL_IDLE;
}

void terminal_close(void) {
    if (session) {
        endwin();
        delscreen(TAKE(session));
    }
    /* curses has put in handlers of its own, which would turn these deaths into an exit. */
    for (const int *number = (const int[]){SIGINT, SIGTERM, 0}; *number; number++)
        if (sigismember(&mask_waiting, *number))
            signal(*number, SIG_DFL);
    closep(&signals);
    sigprocmask(SIG_SETMASK, &mask_outside, NULL);
}
