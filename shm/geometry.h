/* A queue's shape: fixed at creation, and trusted only from a private copy. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "shmq.h"

#define MAX_MESSAGE_LIMIT (UINT64_C(1) << 30)
#define MAX_HANDLES_LIMIT 4096U

/* The same bytes on every ABI, with no padding: it is stored, sent, and compared with memcmp(). */
struct geometry {
    uint32_t kind;
    uint32_t max_handles;
    uint64_t capacity;
    uint64_t max_message;
    uint64_t ring_bytes;
    uint64_t segment_bytes;
    uint64_t reserved[3];
};

/* Apply the defaults to the kind, capacity, max_message, bytes and max_handles of `config`.
 * Returns 0, or -EINVAL with a static sentence in *ret_why. */
int geometry_plan(struct geometry *ret, const struct shmq_config *config, const char **ret_why);

/* Whether geometry_plan() could have produced this. */
bool geometry_is_valid(const struct geometry *geometry);
