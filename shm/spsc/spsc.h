/* The SPSC byte ring, as an endpoint sees it. The theory is in ring.h. */
#pragma once

#include "internal/base.h"
#include "shm/kind.h"

/* Where a record starts, and its number. */
struct spsc_place {
    uint64_t id;
    size_t offset;
};

struct spsc_end {
    struct spsc_ring *ring;
    size_t limit;             /* no record starts at or past this offset */
    struct spsc_place next;   /* the record to write, or to acquire */
    struct spsc_place oldest; /* the first one not released; the producer's idea of it lags */
    size_t quick_end;         /* a record that ends before this needs no wrap and no look at the consumer */
    uint64_t first_new;       /* the consumer's copy of the ring's */
    uint64_t sleeps_seen;
    uint32_t claimant;
    bool enrolled, may_waive;
};

extern const struct kind spsc_kind;
