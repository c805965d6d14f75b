/* What a kind of queue provides. Waiting, loan checks, counters and recovery are written once, around it.
 * None of these calls ever waits. */
#pragma once

#include "shm/table.h"

struct endpoint;

/* The words of shmq_message.opaque. */
enum {
    LOAN_SEAL,     /* names the lender, until the loan ends */
    LOAN_RESERVED, /* the size that was reserved */
    LOAN_PLACE,    /* these two are the kind's own */
    LOAN_STATE,
};

/* What lies in a ring, and under whose name. */
struct census {
    struct shmq_status *status;
    struct shmq_handle_status *by_entry;
    uint32_t entries;
};

struct kind {
    bool one_per_side; /* then a side's handle has the entry of the same number */

    /* Given max_message and one of capacity and ring_bytes, work out the other. Returns the bytes that the
     * kind needs in the segment, or 0 if it cannot be that large. */
    uint64_t (*plan)(struct geometry *geometry);

    /* Find this end's place in the ring. */
    int (*open)(struct endpoint *ep);

    /* These give -EAGAIN where the caller might wait. `acquire` leaves a message over `limit` in place. */
    int (*reserve)(struct endpoint *ep, struct shmq_message *m, size_t size);
    int (*acquire)(struct endpoint *ep, struct shmq_message *m, size_t limit);

    /* Whether one of them would now give anything but -EAGAIN. */
    bool (*ready)(struct endpoint *ep);

    /* 0 if this loan of ours is still open. Only then may it be ended. */
    int (*verify)(struct endpoint *ep, const struct shmq_message *m);
    int (*commit)(struct endpoint *ep, const struct shmq_message *m);
    int (*release)(struct endpoint *ep, const struct shmq_message *m);
    int (*abandon)(struct endpoint *ep, const struct shmq_message *m);

    /* The above, joined by endpoint_copy_in() and endpoint_copy_out() so that they are inlined. */
    int (*enqueue)(struct endpoint *ep, const void *data, size_t size);
    ssize_t (*dequeue)(struct endpoint *ep, void *buffer, size_t size);

    /* Take back what a dead or departing holder has. Idempotent. The caller wakes the sleepers. */
    void (*reclaim)(const struct segment *segment, const struct holder *holder);

    int64_t (*depth)(const struct segment *segment);

    /* Report open loans with census_add(), and correct the counters where the ring knows better. */
    int (*census)(const struct segment *segment, struct census *census);
};

/* NULL if there is no such kind. */
const struct kind *kind_of(uint32_t number);

void census_add(struct census *census, uint32_t owner, uint64_t loans);

/* Count loans that ended unfinished: dropped reservations, or messages that went back. */
void count_returned(const struct segment *segment, enum side side, uint64_t loans);
