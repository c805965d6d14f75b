/* A queue's door is a FIFO, open for reading and writing without blocking: see client/descriptor.h. */
#pragma once

#include <sys/syscall.h>

#include "internal/base.h"

/* The write is the knock. The read makes room for the next, also after a knocker that died in between.
 * Not write() and read(), at which a thread could be cancelled in the middle of a call. */
static inline bool door_knock(int fd) {
    char bytes[64] = {0};
    bool knocked = syscall(SYS_write, fd, bytes, 1) == 1;

    (void)syscall(SYS_read, fd, bytes, sizeof(bytes));
    return knocked;
}
