#include "shm/backlog.h"

#include "shm/kernel.h"

/* The daemon's own entry gives a pin. Where a ring has one consumer, only taking its entry keeps it away. */
static int enter(const struct segment *segment, int lock_fd, struct holder *ret) {
    uint32_t index = segment->kind->one_per_side ? CONSUMERS : segment->geometry.max_handles;
    struct segment uncounted = *segment;

    /* An entry past max_handles is no arrival, so our leaving will be no hang-up. */
    uncounted.geometry.max_handles = 0;
    int r = table_join(&uncounted, ret, lock_fd, CONSUMERS, index, 1);
    return r == -EUSERS ? -EBUSY : r;
}

int segment_purge(const struct segment *segment, int lock_fd, struct purge *purge, int64_t deadline_ns) {
    uint64_t before = purge->dropped;
    struct segment own = *segment;
    struct holder holder;

    segment_reap(segment);
    int r = enter(segment, lock_fd, &holder);
    if (r < 0)
        return r;
    own.self = holder.owner;
    do
        r = segment->kind->purge(&own, purge);
    while (r == PURGE_UNFINISHED && kernel_now() < deadline_ns);

    shared_fetch_add(&holder.entry->messages[CONSUMERS], purge->dropped - before, relaxed);
    table_leave(&holder);
    segment_wake(segment);
    return r;
}
