/* Status, read from a segment that is in use. Each figure is exact when nobody is inside a call. */
#include <errno.h>
#include <string.h>

#include "shm/kind.h"

#define ROLES (SHMQ_PRODUCER | SHMQ_CONSUMER | SHMQ_PARTY)

static uint32_t role_of(const struct segment *segment, const struct holder *holder) {
    if (kind_is_lock(segment->geometry.kind))
        return SHMQ_PARTY;
    return holder->side == PRODUCERS ? SHMQ_PRODUCER : SHMQ_CONSUMER;
}

static void describe(struct shmq_handle_status *handle, const struct segment *segment,
                     const struct holder *holder, struct shmq_handle_status counted) {
    struct entry *entry = holder->entry;
    const uint64_t comm[] = {shared_load(&entry->comm[0], relaxed), shared_load(&entry->comm[1], relaxed)};
    uint32_t options = shared_load(&entry->flags, relaxed) & ~(uint32_t)ROLES;

    *handle = (struct shmq_handle_status){
        .size = sizeof(*handle),
        .flags = options | role_of(segment, holder),
        .pid = (int32_t)shared_load(&entry->pid, relaxed),
        .uid = shared_load(&entry->uid, relaxed),
        .messages =
            shared_load(&entry->messages[holder->side], relaxed) - shared_load(&entry->inherited, relaxed),
        .held = counted.held,
        .backlog = counted.backlog,
        .activity = counted.activity | (shared_load(&entry->activity, relaxed) & (SHMQ_ASLEEP | SHMQ_HAS_FD)),
    };
    memcpy(handle->comm, comm, sizeof(handle->comm) - 1);
}

static void read_counters(const struct segment *segment, struct shmq_status *status) {
    status->redelivered = shared_load(&segment->header->redelivered, relaxed);
    status->abandoned = shared_load(&segment->header->abandoned, relaxed);
    status->dead_lettered = shared_load(&segment->header->dead_lettered, relaxed);
    status->enqueued = status->dequeued = status->held = status->spent = status->most_deliveries = 0;
    for (uint32_t index = 0; index < geometry_entries(&segment->geometry); index++) {
        status->dequeued += shared_load(&segment->entries[index].messages[CONSUMERS], relaxed);
        status->enqueued += shared_load(&segment->entries[index].messages[PRODUCERS], relaxed);
    }
}

int segment_observe(const struct segment *segment, struct shmq_status *status,
                    struct shmq_handle_status *handles) {
    struct census census = {.status = status, .by_entry = handles, .entries = segment->geometry.max_handles};
    struct holder holder;
    int count = 0;

    memset(handles, 0, census.entries * sizeof(*handles));
    read_counters(segment, status);
    status->room = segment->geometry.capacity;
    if (segment->kind->census(segment, &census) < 0)
        return -EBADMSG;
    int64_t depth = census.has_depth ? (int64_t)status->depth : segment->kind->depth(segment, NULL);
    if (depth < 0)
        return -EBADMSG;
    status->depth = (uint64_t)depth;
    bool shut_down = shared_load(&segment->header->closed, relaxed) & CLOSED_SHUT_DOWN;
    status->state = shut_down ? SHMQ_STATE_SHUT_DOWN : SHMQ_STATE_OPEN;

    for (uint32_t index = 0; index < census.entries; index++)
        if (table_read(segment, index, &holder) && !table_is_dead(segment, &holder))
            describe(&handles[count++], segment, &holder, handles[index]);
    return count;
}
