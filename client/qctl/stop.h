/* Stopping at a message boundary on SIGINT, SIGTERM and SIGHUP.
 *
 * A signal can land between a look at stop_requested() and the call that then blocks. So from the first one
 * on, a timer keeps interrupting: no call blocks for long, and each gives EINTR. */
#pragma once

#include <stdbool.h>

/* Also makes a closed pipe and a file size limit errors of write(), not deaths. Returns an exit status. */
int stop_catch_signals(void);

/* In its place, for a verb that polls: block those signals and `other`, and return a signalfd for them, or a
 * negative errno. The calls below then know of no stop. */
int stop_open_signals(int other);

bool stop_requested(void);

/* Whether the half second that work in hand may take, once a stop is requested, has passed. */
bool stop_overdue(void);

/* For a verb whose usual end is a signal: stop_finish() will do nothing. */
void stop_is_success(void);

/* Die of the signal, if there was one, so that a calling shell stops too. */
void stop_finish(void);
