/* Taking over the terminal, waiting for it, and giving it back however the process ends. */
#pragma once

#include <stdint.h>

enum terminal_event {
    TERMINAL_IDLE, /* keys may be waiting, or time has passed */
    TERMINAL_FD,
    TERMINAL_OVER, /* a signal is about to end the process, or the terminal has gone */
};

/* Returns an exit status. Threads started afterwards get no signals. */
int terminal_open(void);

enum terminal_event terminal_wait(int fd, int64_t timeout_ns);

/* A signal that has come meanwhile takes effect here. */
void terminal_close(void);
