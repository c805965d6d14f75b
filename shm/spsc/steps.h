/* The steps that the SPSC ring's short cuts share with its calls in full. */
#pragma once

#include "shm/spsc/ring.h"

#define REVIEW_EVERY 1024U

/* How far ahead to prefetch. The consumer's reach is the shorter, so that it seldom meets the producer's. */
#define ROOM_AHEAD    4096U
#define RECORDS_AHEAD 2048U
#define BURST_BYTES   192U

/* spsc.c */
void spsc_withdraw_claim(struct endpoint *ep);
ssize_t spsc_attend(struct endpoint *ep, ssize_t result);

/* quick.c */
int spsc_enqueue(struct endpoint *ep, const void *data, size_t size, int64_t timeout_ns);
ssize_t spsc_dequeue(struct endpoint *ep, void *buffer, size_t size, int64_t timeout_ns);

/* Claim first and look for a shutdown second, or the consumer could see the end and miss this record.
 * Returns the CLOSED_* bits. */
static ALWAYS_INLINE uint32_t claim_next(struct endpoint *ep) {
    claim_store(ep->spsc.ring, PRODUCERS, ep->spsc.claimant, ep->spsc.next.id + 1);
    bell_fence_waker(ep->peer_bell, ep->spsc.enrolled);
    return shared_load(&ep->segment.header->closed, relaxed);
}

static ALWAYS_INLINE void publish(struct spsc_end *end, bool aligned, size_t size, struct spsc_place next) {
    struct spsc_ring *ring = end->ring;
    struct spsc_place place = end->next;

    shared_store(header_at(ring, next.offset), 0, relaxed);
    /* ORDER(spsc:publish) pairs with spsc:poll. */
    shared_store(header_at(ring, place.offset), header_make(place.id, aligned, size), release);
    cursor_store(ring, PRODUCERS, next);
    end->next = next;
}

/* Count a message that is through and wake the peer. Returns `result`, so that it can be a tail call. */
static ALWAYS_INLINE ssize_t finish(struct endpoint *ep, ssize_t result) {
    uint64_t messages = endpoint_count(ep);

    bell_fence_waker(ep->peer_bell, ep->spsc.enrolled);
    if (unlikely(bell_is_armed(ep->peer_bell) || messages % REVIEW_EVERY == 0))
        return spsc_attend(ep, result);
    return result;
}

/* Only what is known to be free, so that this never takes a line from the consumer. */
static ALWAYS_INLINE void prefetch_room(const struct spsc_end *end, size_t size) {
    size_t offset = end->next.offset + ROOM_AHEAD;

    if (likely(offset + size < end->quick_end))
        prefetch_lines(end->ring->records + offset, size, prefetch_to_write);
}

/* Far ahead only in a stream. Otherwise just what may be the rest of a burst. */
static ALWAYS_INLINE void prefetch_records(const struct endpoint *ep, size_t size) {
    const struct spsc_end *end = &ep->spsc;
    size_t offset = end->next.offset + RECORDS_AHEAD;

    if (!ep->pace.streaming)
        prefetch_lines(end->ring->records + end->next.offset + CACHE_LINE, BURST_BYTES, prefetch_to_read);
    else if (likely(offset + size < end->limit))
        prefetch_lines(end->ring->records + offset, size, prefetch_to_read);
}
