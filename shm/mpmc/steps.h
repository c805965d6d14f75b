/* What the MPMC ring's short cuts share with its calls in full. */
#pragma once

#include "shm/mpmc/ring.h"

/* quick.c */
int mpmc_enqueue(struct endpoint *ep, const void *data, size_t size, int64_t timeout_ns);
ssize_t mpmc_dequeue(struct endpoint *ep, void *buffer, size_t size, int64_t timeout_ns);

/* About how many messages of this size pass while a line is on its way from another core. */
static ALWAYS_INLINE uint32_t slots_ahead(size_t size) {
    if (size <= 256)
        return 16;
    return size <= 1024 ? 4 : 1;
}

static ALWAYS_INLINE uint32_t index_ahead(const struct mpmc_end *end, size_t size) {
    uint32_t index = index_of(&end->view, end->position) + slots_ahead(size);

    if (unlikely(index >= end->view.capacity))
        return index - end->view.capacity < end->view.capacity ? index - end->view.capacity : 0;
    return index;
}

static ALWAYS_INLINE void prefetch_room(const struct mpmc_end *end, size_t size) {
    uint32_t index = index_ahead(end, size);

    prefetch_to_write(slot_at(&end->view, index));
    prefetch_lines(payload_at(&end->view, index), size, prefetch_to_write);
}

/* Far ahead only in a stream: otherwise those are the lines that producers are about to write. */
static ALWAYS_INLINE void prefetch_messages(const struct endpoint *ep, size_t size) {
    const struct mpmc_end *end = &ep->mpmc;

    if (!ep->pace.streaming) {
        prefetch_to_read(payload_at(&end->view, end->position));
        return;
    }
    uint32_t index = index_ahead(end, size);
    prefetch_to_write(slot_at(&end->view, index));
    prefetch_lines(payload_at(&end->view, index), size, prefetch_to_read);
}
