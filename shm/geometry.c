#include "shm/geometry.h"

#include <errno.h>
#include <string.h>

#include "internal/base.h"
#include "shm/kind.h"

#define DEFAULT_MAX_MESSAGE 4096U
#define DEFAULT_MAX_HANDLES 256U
#define DEFAULT_CAPACITY    1024U
#define DEFAULT_BYTES_LIMIT (UINT64_C(64) << 20)

/* With these two, no product of a count and a size can overflow. */
#define CAPACITY_LIMIT (UINT64_C(1) << 31)
#define BYTES_LIMIT    (UINT64_C(1) << 46)

/* Not the page size: a geometry means the same on every machine. */
#define SEGMENT_GRAIN 4096U

static uint64_t default_capacity(uint64_t max_message) {
    uint64_t fitting = DEFAULT_BYTES_LIMIT / max_message;

    if (fitting == 0)
        return 1;
    return fitting < DEFAULT_CAPACITY ? fitting : DEFAULT_CAPACITY;
}

static const char *find_fault(const struct shmq_config *config) {
    if (!kind_of(config->kind))
        return "there is no such kind of queue";
    if (config->max_message > MAX_MESSAGE_LIMIT)
        return "max_message is at most 1 GiB";
    if (config->max_handles == 1 || config->max_handles > MAX_HANDLES_LIMIT)
        return "max_handles is from 2 to 4096";
    if (config->capacity != 0 && config->bytes != 0)
        return "give capacity or bytes, not both";
    if (config->capacity > CAPACITY_LIMIT)
        return "capacity is at most 2147483648";
    if (config->bytes > BYTES_LIMIT)
        return "bytes is at most 64 TiB";
    return NULL;
}

static const char *plan(struct geometry *g, const struct shmq_config *config) {
    const struct kind *kind = kind_of(config->kind);

    *g = (struct geometry){
        .kind = config->kind,
        .max_handles = config->max_handles ? config->max_handles : DEFAULT_MAX_HANDLES,
        .capacity = config->capacity,
        .max_message = config->max_message ? config->max_message : DEFAULT_MAX_MESSAGE,
        .ring_bytes = config->bytes,
    };
    if (g->capacity == 0 && g->ring_bytes == 0)
        g->capacity = default_capacity(g->max_message);

    uint64_t needed = kind->plan(g);
    if (g->capacity == 0)
        return "bytes is too small for one largest message: raise it, or lower max_message";
    if (needed == 0 || g->capacity > CAPACITY_LIMIT || g->ring_bytes > BYTES_LIMIT)
        return "the ring is too large (spsc: 32 GiB; any kind: 64 TiB or 2147483648 messages): "
               "lower capacity, bytes or max_message";
    g->segment_bytes = align_up(layout_ring_offset(g->max_handles) + needed, SEGMENT_GRAIN);
    return NULL;
}

int geometry_plan(struct geometry *ret, const struct shmq_config *config, const char **ret_why) {
    struct geometry geometry;
    const char *why = find_fault(config);

    if (!why)
        why = plan(&geometry, config);
    if (why) {
        *ret_why = why;
        return -EINVAL;
    }
    *ret = geometry;
    return 0;
}

bool geometry_is_valid(const struct geometry *geometry) {
    const struct shmq_config config = {
        .kind = geometry->kind,
        .max_message = geometry->max_message,
        .bytes = geometry->ring_bytes,
        .max_handles = geometry->max_handles,
    };
    struct geometry planned;
    const char *why;

    return geometry_plan(&planned, &config, &why) == 0 && memcmp(&planned, geometry, sizeof(planned)) == 0;
}
