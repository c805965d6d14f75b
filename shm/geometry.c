#include "shm/geometry.h"

#include <errno.h>
#include <string.h>

#include "internal/base.h"
#include "shm/kind.h"
#include "shmq-sync.h"

#define DEFAULT_MAX_MESSAGE 4096U
#define DEFAULT_MAX_HANDLES 256U
#define DEFAULT_CAPACITY    1024U
#define DEFAULT_BYTES_LIMIT (UINT64_C(64) << 20)

/* With these two, no product of a count and a size can overflow. */
#define CAPACITY_LIMIT (UINT64_C(1) << 31)
#define BYTES_LIMIT    (UINT64_C(1) << 46)

#define FEWEST_DEFAULT_HANDLES 8U

/* As many largest messages as fit the default size, between two bounds. */
static uint32_t default_count(uint64_t max_message, uint32_t fewest, uint32_t most) {
    uint64_t fitting = DEFAULT_BYTES_LIMIT / max_message;

    if (fitting < fewest)
        return fewest;
    return fitting < most ? (uint32_t)fitting : most;
}

static const char *find_lock_fault(const struct shmq_config *config) {
    uint32_t parties = config->max_handles ? config->max_handles : MAX_HANDLES_LIMIT;

    if (config->capacity || config->max_message || config->bytes)
        return "locks, semaphores and barriers hold no messages: leave out capacity, max_message and bytes";
    if (config->kind == SHMQ_SEMAPHORE && config->count > SHMQ_SEM_MAX)
        return "a semaphore's count is at most 2147483647";
    if (config->kind == SHMQ_BARRIER && (config->count == 0 || config->count > parties))
        return "a barrier needs a count of parties, from 1 to max_handles, which is at most 4096";
    return NULL;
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
    if (config->flags & ~(uint32_t)SHMQ_LOSSY)
        return "there is no such flag";
    if (config->flags & SHMQ_LOSSY && config->kind != SHMQ_BROADCAST)
        return "only a broadcast queue can be lossy";
    if (config->kind == SHMQ_LATEST && config->capacity > 1)
        return "a latest queue holds one message: leave capacity out";
    if (config->max_deliveries > MAX_DELIVERIES)
        return "max_deliveries is at most 15";
    if (config->max_deliveries != 0 && !kind_of(config->kind)->discard)
        return "only spsc, mpmc and unbounded queues have max_deliveries";
    if (config->count != 0 && config->kind != SHMQ_SEMAPHORE && config->kind != SHMQ_BARRIER)
        return "only a semaphore and a barrier have a count; a queue has a capacity";
    return kind_is_lock(config->kind) ? find_lock_fault(config) : NULL;
}

static void plan_lock(struct geometry *g, const struct shmq_config *config) {
    *g = (struct geometry){.kind = config->kind, .max_handles = config->max_handles, .count = config->count};
    if (g->max_handles == 0 && g->kind == SHMQ_BARRIER && g->count > DEFAULT_MAX_HANDLES)
        g->max_handles = (uint32_t)g->count;
    if (g->max_handles == 0)
        g->max_handles = DEFAULT_MAX_HANDLES;
    g->segment_bytes = align_up(layout_ring_offset(g) + kind_of(g->kind)->plan(g), SEGMENT_GRAIN);
}

static const char *plan_queue(struct geometry *g, const struct shmq_config *config) {
    const struct kind *kind = kind_of(config->kind);

    *g = (struct geometry){
        .kind = config->kind,
        .max_handles = config->max_handles,
        .capacity = config->capacity,
        .max_message = config->max_message ? config->max_message : DEFAULT_MAX_MESSAGE,
        .ring_bytes = config->bytes,
        .flags = config->flags,
        .max_deliveries = config->max_deliveries,
    };
    /* Where producers never wait, each handle needs room for a message of its own. */
    if (g->max_handles == 0 && geometry_is_lossy(g))
        g->max_handles = default_count(g->max_message, FEWEST_DEFAULT_HANDLES, DEFAULT_MAX_HANDLES);
    if (g->max_handles == 0)
        g->max_handles = DEFAULT_MAX_HANDLES;
    if (g->capacity == 0 && g->ring_bytes == 0 && g->kind != SHMQ_UNBOUNDED)
        g->capacity = default_count(g->max_message, 1, DEFAULT_CAPACITY);

    uint64_t needed = kind->plan(g);
    if (g->capacity == 0)
        return "bytes is too small for the largest message: raise it, or lower max_message";
    if (needed == 0 || g->capacity > CAPACITY_LIMIT || g->ring_bytes > BYTES_LIMIT)
        return "the ring is too large (spsc: 32 GiB; broadcast: 2^24 messages; else 64 TiB or 2^31): "
               "lower capacity, bytes or max_message";
    g->segment_bytes = align_up(layout_ring_offset(g) + needed, SEGMENT_GRAIN) + g->sparse_bytes;
    return NULL;
}

int geometry_plan(struct geometry *ret, const struct shmq_config *config, const char **ret_why) {
    struct geometry geometry;
    const char *why = find_fault(config);

    if (!why && kind_is_lock(config->kind))
        plan_lock(&geometry, config);
    else if (!why)
        why = plan_queue(&geometry, config);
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
        .max_deliveries = geometry->max_deliveries,
        .flags = geometry->flags,
        .count = geometry->count,
    };
    struct geometry planned;
    const char *why;

    return geometry_plan(&planned, &config, &why) == 0 && memcmp(&planned, geometry, sizeof(planned)) == 0;
}
