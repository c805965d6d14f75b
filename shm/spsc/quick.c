/* Short cuts for a small message that meets nothing unusual. They make no call but a last one, so they need
 * no stack; all else goes the long way before anything has changed. */
#include "shm/spsc/steps.h"

static_assert(SMALL_MESSAGE < ALIGNED_FROM, "the short cuts know nothing of aligned records");

static COLD int refuse_closed(struct endpoint *ep, uint32_t closed) {
    spsc_withdraw_claim(ep);
    return closed_result(closed);
}

int spsc_enqueue(struct endpoint *ep, const void *data, size_t size, int64_t timeout_ns) {
    struct spsc_end *end = &ep->spsc;
    struct record record = record_at(end->next.offset, false, size);

    if (unlikely(size > ep->small || record.end >= end->quick_end ||
                 shared_load(&ep->segment.header->closed, relaxed)))
        return endpoint_copy_in(ep, data, size, timeout_ns);
    uint32_t closed = claim_next(ep);
    if (unlikely(closed))
        return refuse_closed(ep, closed);

    shared_copy_small_in(end->ring->records + record.payload, data, size);
    publish(end, false, size, (struct spsc_place){end->next.id + 1, record.end});
    prefetch_room(end, SMALL_MESSAGE);
    return (int)finish(ep, 0);
}

/* Nobody can see the message before it is released, so this makes no claim and counts no delivery. */
ssize_t spsc_dequeue(struct endpoint *ep, void *buffer, size_t size, int64_t timeout_ns) {
    struct spsc_end *end = &ep->spsc;
    struct spsc_place place = end->next;
    /* The header of a first, unaligned record with the right number leaves just its size. */
    uint64_t found = header_look(end->ring, place.offset) ^ header_tag(place.id);
    struct record record = record_at(place.offset, false, (size_t)found);

    prefetch_to_read(end->ring->records + place.offset + CACHE_LINE);
    if (unlikely(found > ep->small || found > size || ep->loans > 0 || place.id != end->first_new ||
                 shared_load(&ep->segment.header->closed, relaxed)))
        return endpoint_copy_out(ep, buffer, size, timeout_ns);

    shared_copy_small_out(buffer, end->ring->records + record.payload, record.size);
    place = place_after(place, record.end, end->limit);
    end->oldest = end->next = place;
    end->first_new = place.id;
    cursor_store(end->ring, CONSUMERS, place);
    prefetch_records(ep, SMALL_MESSAGE);
    return finish(ep, (ssize_t)record.size);
}
