/* qctl top in a real terminal: one pane of a tmux server that is the test's own child. */
#pragma once

#include "tests/qctl/monitor/programs.h"

#define TMUX(...)  pane_tmux(ARGV(__VA_ARGS__))
#define PRESS(...) TMUX("send-keys", __VA_ARGS__)

/* Wait until the screen matches an extended regular expression, in which . and [^x] stay within a line. */
#define assert_shows(pattern) pane_await((pattern), true, __FILE__, __LINE__)
#define assert_hides(pattern) pane_await((pattern), false, __FILE__, __LINE__)

/* 100 by 20. `variable` is one NAME=VALUE for top's environment. Returns top's PID. */
pid_t pane_start(const struct daemon *daemon, const char *variable);

/* Returns what tmux printed, valid until the next program runs. */
const char *pane_tmux(const char *const arguments[]);

void pane_await(const char *pattern, bool present, const char *file, int line);

/* Wait for top to end with this status, as a shell has it, and the terminal to be as it was. Ends tmux. */
void pane_finish(int status);
