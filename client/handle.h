/* What a `shmq *` points at, and how one is made from the descriptors that the daemon passes. */
#pragma once

#include "shm/endpoint.h"

/* A fork zeroes this struct in the child, so the test for the right end is also the test for -ECHILD. */
struct shmq {
    struct endpoint endpoint;
};

static inline bool handle_is_inherited(const shmq *q) {
    return !q->endpoint.segment.kind;
}

/* What the daemon grants on attach. */
struct grant {
    int segment_fd; /* read-write, and shared with no other process: the handle's lock will live on it */
    int probe_fd;   /* read-only */
    struct geometry geometry;
    uint8_t id[16];
    int32_t pid; /* the caller, as the daemon sees it */
    uint32_t uid;
};

/* A child forked while segment_fd is open would keep the handle's lock alive. Hold forks off from before
 * the descriptor is received until it is closed, and wait for nothing in between. */
void handle_block_forks(void);
void handle_allow_forks(void);

/* Map the segment and take an entry. Call it with forks blocked: it allows them again, and owns both
 * descriptors, whatever the result. A failure is explained in shmq_last_error(). */
int handle_open(shmq **ret, const char *name, unsigned flags, struct grant *grant);
