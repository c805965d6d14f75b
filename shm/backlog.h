/* Looking at a queue's backlog, and dropping it, without being a consumer.
 *
 * Both first note where the producers stand and go no further, so that no producer can keep them going.
 */
#pragma once

#include "shm/kind.h"

/* A peek holds nothing, so a message can be overwritten as it is copied. A kind has `copy` take it, then
 * checks that it never left its place, and only then has it shown. The kind returns 0 or -EBADMSG. */
struct peek {
    /* Must keep later loads behind the copy. */
    void (*copy)(struct peek *peek, const struct shmq_message *m);
    /* Returns whether to go on. */
    bool (*show)(struct peek *peek, const struct shmq_message *m);
};

/* Zeroed at first. A kind does a short piece of it, and returns 0, PURGE_UNFINISHED or -EBADMSG. */
struct purge {
    bool begun;
    uint64_t next, until; /* in the kind's own terms */
    uint64_t dropped;
    uint64_t spared; /* offers at a rendezvous, whose senders would take a purge for a delivery */
};

#define PURGE_UNFINISHED 1

/* Go on with a purge until about `deadline_ns`, under an entry locked through `lock_fd`. Only the daemon may,
 * and never while it moves dead letters. Also returns -EBUSY, if an SPSC ring has a consumer. */
int segment_purge(const struct segment *segment, int lock_fd, struct purge *purge, int64_t deadline_ns);
