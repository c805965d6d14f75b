/* A queue's shape: fixed at creation, and trusted only from a private copy. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "internal/kinds.h"

#define MAX_MESSAGE_LIMIT (UINT64_C(1) << 30)
#define MAX_HANDLES_LIMIT 4096U

/* Not the page size: a geometry means the same on every machine. */
#define SEGMENT_GRAIN 4096U

/* The same bytes on every ABI, with no padding: it is stored, sent, and compared with memcmp(). */
struct geometry {
    uint32_t kind;
    uint32_t max_handles;
    uint64_t capacity;
    uint64_t max_message;
    uint64_t ring_bytes;
    uint64_t segment_bytes;
    uint64_t sparse_bytes; /* the end of the segment, whose pages its users allocate as they need them */
    uint32_t flags;
    uint32_t max_deliveries;
    uint64_t count;
};

static inline uint64_t geometry_backed_bytes(const struct geometry *geometry) {
    return geometry->segment_bytes - geometry->sparse_bytes;
}

static inline bool geometry_is_lossy(const struct geometry *geometry) {
    return geometry->kind == SHMQ_LATEST || geometry->flags & SHMQ_LOSSY;
}

/* The table has one entry past max_handles: the daemon's, for when it delivers dead letters. */
static inline uint32_t geometry_entries(const struct geometry *geometry) {
    return geometry->max_handles + 1;
}

/* Apply the defaults to all of `config` but its mode, group and dead_letter.
 * Returns 0, or -EINVAL with a static sentence in *ret_why. */
int geometry_plan(struct geometry *ret, const struct shmq_config *config, const char **ret_why);

/* Whether geometry_plan() could have produced this. */
bool geometry_is_valid(const struct geometry *geometry);
