/* A thread that sleeps on a futex and then raises a flag, for where io_uring cannot. */
#pragma once

#include <pthread.h>

#include "shm/lookout.h"

/* All zero until it is started. */
struct sentry {
    bool started, stopping;
    atomic_bool waiting; /* written under the lock; the lock, not this, orders the rest */
    int flag;
    struct awaited awaited;
    int64_t timeout_ns;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t orders;
};

/* These two do nothing if it is so already. Before stopping it, end its sleep. */
int sentry_start(struct sentry *sentry, int flag);
void sentry_stop(struct sentry *sentry);

/* Lower the flag, and begin a sleep. */
void sentry_wait(struct sentry *sentry, struct awaited awaited, int64_t timeout_ns);

static inline bool sentry_is_waiting(struct sentry *sentry) {
    return atomic_load_explicit(&sentry->waiting, memory_order_relaxed);
}
