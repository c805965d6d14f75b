/* Short cuts for a small message in a slot that is simply there. Whatever else they meet, before or after
 * their claim, they leave to the calls in full. */
#include "shm/mpmc/steps.h"

/* What is left to do after a step, now and then. Returns `result`, so that it can be a tail call. */
static NOINLINE ssize_t attend(struct endpoint *ep, ssize_t result) {
    bell_notify(&ep->segment, ep->peer_bell, 1);
    if (ep->holder.side == CONSUMERS)
        notify_if_closed(ep);
    return result;
}

static COLD int refuse_closed(struct endpoint *ep, uint64_t position, uint64_t claimed, uint32_t closed) {
    (void)mpmc_free_slot(ep, position, claimed);
    return closed_result(closed);
}

/* The slot has been passed by while we had it. */
static COLD ssize_t finish_stray(struct endpoint *ep, uint64_t position, uint64_t claimed, size_t size) {
    const struct shmq_message m = {.size = size, .opaque = {[LOAN_PLACE] = position, [LOAN_STATE] = claimed}};

    if (ep->holder.side == PRODUCERS)
        return mpmc_commit(ep, &m);
    int r = mpmc_release(ep, &m);
    return r < 0 ? r : (ssize_t)size;
}

/* Whether the position after this one is in the same lap, and no checkpoint. */
static ALWAYS_INLINE bool is_mid_run(const struct mpmc_view *view, uint64_t position) {
    uint32_t next = index_of(view, position) + 1;

    return next % CHECKPOINT != 0 && next != view->capacity;
}

int mpmc_enqueue(struct endpoint *ep, const void *data, size_t size, int64_t timeout_ns) {
    struct mpmc_end *end = &ep->mpmc;
    uint64_t position = end->position;
    struct slot *slot = slot_at(&end->view, position);
    char *payload = payload_at(&end->view, position);
    uint64_t word = word_at(&end->view, position);
    uint64_t claimed = word | end->signature;

    prefetch_to_write(payload);
    if (unlikely(size > ep->small || !is_mid_run(&end->view, position) ||
                 shared_load(&ep->segment.header->closed, relaxed) || slot_look(slot) != word ||
                 !slot_step(slot, word, claimed)))
        return endpoint_copy_in(ep, data, size, timeout_ns);
    end->position = position + 1;
    uint32_t closed = closed_after_step(ep);
    if (unlikely(closed))
        return refuse_closed(ep, position, claimed, closed);

    shared_copy_small_in(payload, data, size);
    shared_store(&slot->size, (uint32_t)size, relaxed);
    if (unlikely(!slot_step(slot, claimed, word | READY)))
        return (int)finish_stray(ep, position, claimed, size);
    endpoint_count(ep);
    prefetch_room(end, CACHE_LINE);
    return unlikely(bell_is_armed(ep->peer_bell)) ? (int)attend(ep, 0) : 0;
}

ssize_t mpmc_dequeue(struct endpoint *ep, void *buffer, size_t size, int64_t timeout_ns) {
    struct mpmc_end *end = &ep->mpmc;
    uint64_t position = end->position;
    struct slot *slot = slot_at(&end->view, position);
    char *payload = payload_at(&end->view, position);
    uint64_t word = word_at(&end->view, position) | READY;
    uint64_t claimed = word_delivered(word, end->signature);

    /* Fetch the payload beside its word, so that the two misses overlap. */
    prefetch_to_read(payload);
    if (unlikely(slot_look(slot) != word || epoch_load(&end->view.ring->epoch) != end->epoch ||
                 !is_mid_run(&end->view, position) || shared_load(&ep->segment.header->closed, relaxed)))
        return endpoint_copy_out(ep, buffer, size, timeout_ns);
    size_t found = shared_load(&slot->size, relaxed);
    if (unlikely(found > ep->small || found > size || !slot_step(slot, word, claimed)))
        return endpoint_copy_out(ep, buffer, size, timeout_ns);
    end->position = position + 1;

    shared_copy_small_out(buffer, payload, found);
    if (unlikely(!slot_step(slot, claimed, word_freed(claimed))))
        return finish_stray(ep, position, claimed, found);
    endpoint_count(ep);
    prefetch_messages(ep, CACHE_LINE);
    return unlikely(bell_is_armed(ep->peer_bell) || closed_after_step(ep)) ? attend(ep, (ssize_t)found)
                                                                           : (ssize_t)found;
}
