/* Getting a segment from the daemon, and mapping it. */
#pragma once

#include <sys/stat.h>

#include "shm/segment.h"

struct call;
struct request;

struct grant {
    int segment_fd; /* read-write, and shared with no other process: the handle's lock will live on it */
    int probe_fd;   /* read-only */
    int door_fd;    /* -1 for a lock */
    struct geometry geometry;
    uint8_t id[16];
    int32_t pid; /* the caller, as the daemon sees it */
    uint32_t uid;
    uint64_t realm;
};

/* A child forked while segment_fd is open would keep the handle's lock alive. Hold forks off from before
 * the descriptor is received until it is closed, and wait for nothing in between. */
void grant_block_forks(void);
void grant_allow_forks(void);

/* On success forks are blocked, and the descriptors are the caller's. */
int grant_obtain(struct grant *grant, struct call *call, const struct request *request);

/* The segment borrows probe_fd and door_fd. */
int grant_map(struct segment *ret, const struct grant *grant, struct stat *file);
void grant_unmap(const struct segment *segment);
