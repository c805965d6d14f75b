/* An eventfd as a flag that an event loop can poll. Not read() and write(), at which a thread can be
 * cancelled. */
#pragma once

#include <stdint.h>
#include <sys/syscall.h>
#include <unistd.h>

static inline void flag_raise(int fd) {
    const uint64_t one = 1;

    (void)syscall(SYS_write, fd, &one, sizeof(one));
}

static inline void flag_lower(int fd) {
    uint64_t count;

    (void)syscall(SYS_read, fd, &count, sizeof(count));
}
