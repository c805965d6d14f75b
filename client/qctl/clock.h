/* Deadlines, in nanoseconds on the monotonic clock. */
#pragma once

#include <errno.h>
#include <poll.h>
#include <time.h>

#include "internal/base.h"

#define NEVER INT64_MAX

static inline int64_t clock_ns(clockid_t clock) {
    struct timespec now;

    clock_gettime(clock, &now);
    return now.tv_sec * NS_PER_S + now.tv_nsec;
}

static inline int64_t monotonic_ns(void) {
    return clock_ns(CLOCK_MONOTONIC);
}

static inline struct timespec timespec_of(int64_t ns) {
    return (struct timespec){.tv_sec = (time_t)(ns / NS_PER_S), .tv_nsec = (long)(ns % NS_PER_S)};
}

/* A negative timeout is none. */
static inline int64_t deadline_after(int64_t start, int64_t timeout_ns) {
    return timeout_ns < 0 || timeout_ns > NEVER - start ? NEVER : start + timeout_ns;
}

/* Wait for an event, a signal handler or the deadline. A distant one may take several calls. */
static inline int poll_until(struct pollfd *fds, nfds_t count, int64_t deadline) {
    const int64_t longest = 86400 * NS_PER_S; /* fits any time_t */
    int64_t left = deadline - monotonic_ns();
    struct timespec timeout = timespec_of(left < 0 ? 0 : left < longest ? left : longest);

    return ppoll(fds, count, &timeout, NULL) < 0 && errno != EINTR ? -errno : 0;
}
