/* The kinds, as every part of shmq names and groups them. */
#pragma once

#include "internal/base.h"
#include "shmq.h"

/* Or a semaphore or a barrier: whatever carries no messages. */
static inline bool kind_is_lock(uint32_t kind) {
    return kind >= SHMQ_MUTEX && kind <= SHMQ_BARRIER;
}

/* NULL for a kind that this release does not know. */
static inline const char *kind_name(uint32_t kind) {
    static const char *const names[] = {
        [SHMQ_MPMC] = "mpmc",           [SHMQ_SPSC] = "spsc",           [SHMQ_RENDEZVOUS] = "rendezvous",
        [SHMQ_UNBOUNDED] = "unbounded", [SHMQ_BROADCAST] = "broadcast", [SHMQ_LATEST] = "latest",
        [SHMQ_MUTEX] = "mutex",         [SHMQ_RWLOCK] = "rwlock",       [SHMQ_SEMAPHORE] = "semaphore",
        [SHMQ_BARRIER] = "barrier",
    };
    return kind < ELEMENTS(names) ? names[kind] : NULL;
}
