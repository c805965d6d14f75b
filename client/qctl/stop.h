/* Stopping at a message boundary on SIGINT, SIGTERM and SIGHUP.
 *
 * A signal can land between a look at stop_requested() and the call that then blocks. So from the first one
 * on, a timer keeps interrupting: no call blocks for long, and each gives EINTR. */
#pragma once

#include <stdbool.h>

/* Also makes a closed pipe and a file size limit errors of write(), not deaths. Returns an exit status. */
int stop_catch_signals(void);

bool stop_requested(void);

/* Whether the half second that work in hand may take, once a stop is requested, has passed. */
bool stop_overdue(void);

/* Die of the signal, if there was one, so that a calling shell stops too. */
void stop_finish(void);
