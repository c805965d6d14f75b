/* Claiming a slot of the MPMC ring, and giving it up, in full. */
#include "shm/mpmc/steps.h"

/* Whether `word` is still the one that we claimed, but for having been passed by. */
static bool is_same_claim(uint64_t word, uint64_t claimed) {
    return word == claimed || (word & STRAY && ((word ^ claimed) & ~(LAP_MASK | STRAY)) == 0);
}

/* Give up a slot that has been passed by, or whose message must go back: as READY, or as FREE. */
static COLD int give_up_stray(struct endpoint *ep, uint64_t origin, uint64_t claimed, unsigned state) {
    const struct mpmc_view *view = &ep->mpmc.view;
    struct slot *slot = slot_at(view, origin);
    uint64_t word;

    do {
        word = slot_look(slot);
        if (!is_same_claim(word, claimed))
            return segment_damaged(&ep->segment);
    } while (state == READY ? !stray_make_ready(view, origin, word)
                            : !slot_step(slot, word, word_freed(word)));
    if (state == READY)
        epoch_raise(&view->ring->epoch);
    return 0;
}

int mpmc_free_slot(struct endpoint *ep, uint64_t origin, uint64_t claimed) {
    struct header *header = ep->segment.header;
    int r = 0;

    if (unlikely(!slot_step(slot_at(&ep->mpmc.view, origin), claimed, word_freed(claimed))))
        r = give_up_stray(ep, origin, claimed, FREE);
    bell_notify(&ep->segment, bell_of(header, PRODUCERS), 1);
    notify_if_closed(ep);
    return r;
}

/* Producers */

int mpmc_reserve(struct endpoint *ep, struct shmq_message *m, size_t size) {
    struct mpmc_end *end = &ep->mpmc;
    const struct mpmc_view *view = &end->view;
    struct find find;

    pace_note_rivals(ep, &end->overtaken);
    do {
        prefetch_to_write(payload_at(view, end->position));
        int r = seek_room(ep, &find);
        if (r < 0)
            return r;
    } while (unlikely(!slot_step(slot_at(view, find.position), find.word, find.word | end->signature)));
    advance(end, PRODUCERS);

    uint32_t closed = closed_after_step(ep);
    if (unlikely(closed)) {
        (void)mpmc_free_slot(ep, find.position, find.word | end->signature);
        return closed_result(closed);
    }
    prefetch_room(end, size);
    m->data = payload_at(view, find.position);
    m->size = size;
    m->opaque[LOAN_PLACE] = find.position;
    m->opaque[LOAN_STATE] = find.word | end->signature;
    return 0;
}

int mpmc_publish(struct endpoint *ep, const struct shmq_message *m) {
    uint64_t origin = m->opaque[LOAN_PLACE];
    uint64_t claimed = m->opaque[LOAN_STATE];
    struct slot *slot = slot_at(&ep->mpmc.view, origin);

    shared_store(&slot->size, (uint32_t)m->size, relaxed);
    if (unlikely(!slot_step(slot, claimed, word_readied(claimed)))) {
        int r = give_up_stray(ep, origin, claimed, READY);
        if (r < 0)
            return r;
    }
    bell_notify(&ep->segment, ep->peer_bell, 1);
    return 0;
}

int mpmc_commit(struct endpoint *ep, const struct shmq_message *m) {
    int r = mpmc_publish(ep, m);

    if (likely(r == 0))
        endpoint_count(ep);
    return r;
}

/* Consumers */

/* Now that we hold the slot that stopped the producers, they may step over it to room behind. */
static COLD void offer_room_behind(struct endpoint *ep) {
    const struct mpmc_end *end = &ep->mpmc;

    /* If a message waits in the next slot, the offer falls to whoever takes that. */
    if (slot_look(slot_at(&end->view, end->position)) != (word_at(&end->view, end->position) | READY))
        bell_ring(&ep->segment, ep->peer_bell, 1);
}

static int claim_message(struct endpoint *ep, struct shmq_message *m, size_t limit) {
    struct mpmc_end *end = &ep->mpmc;
    const struct mpmc_view *view = &end->view;
    struct find find;
    uint64_t claimed;
    size_t size;

    pace_note_rivals(ep, &end->overtaken);
    for (;;) {
        prefetch_to_read(payload_at(view, end->position));
        int r = seek_message(ep, &find);
        if (r < 0)
            return r;
        struct slot *slot = slot_at(view, find.position);
        size = shared_load(&slot->size, relaxed);
        claimed = word_delivered(find.word, end->signature);
        if (unlikely(size > ep->segment.geometry.max_message))
            return segment_damaged(&ep->segment);
        if (likely(size <= limit)) {
            if (likely(slot_step(slot, find.word, claimed)))
                break;
        } else if (slot_step(slot, find.word, find.word)) { /* proves that the size was this message's */
            return -EMSGSIZE;
        }
    }
    if (unlikely(claimed & STRAY))
        stray_taken(view, find.position);
    else
        advance(end, CONSUMERS);

    pace_review(&ep->pace, ep->messages);
    prefetch_messages(ep, size);
    m->data = payload_at(view, find.position);
    m->size = size;
    m->id = m->opaque[LOAN_PLACE] = find.position;
    m->deliveries = deliveries_of(claimed);
    m->missed = 0;
    m->opaque[LOAN_STATE] = claimed;
    return 0;
}

int mpmc_acquire(struct endpoint *ep, struct shmq_message *m, size_t limit) {
    int r = claim_message(ep, m, limit);

    if (r == 0 && unlikely(bell_is_armed(ep->peer_bell)))
        offer_room_behind(ep);
    return r;
}

int mpmc_release(struct endpoint *ep, const struct shmq_message *m) {
    int r = mpmc_free_slot(ep, m->opaque[LOAN_PLACE], m->opaque[LOAN_STATE]);

    if (likely(r == 0))
        endpoint_count(ep);
    return r;
}

/* Either side */

int mpmc_abandon(struct endpoint *ep, const struct shmq_message *m) {
    int r;

    if (ep->holder.side == PRODUCERS) {
        r = mpmc_free_slot(ep, m->opaque[LOAN_PLACE], m->opaque[LOAN_STATE]);
    } else {
        r = give_up_stray(ep, m->opaque[LOAN_PLACE], m->opaque[LOAN_STATE], READY);
        bell_notify(&ep->segment, ep->bell, 1);
        notify_if_closed(ep);
    }
    if (r == 0)
        count_returned(&ep->segment, ep->holder.side, 1);
    return r;
}

int mpmc_verify(struct endpoint *ep, const struct shmq_message *m, bool to_finish) {
    const struct mpmc_view *view = &ep->mpmc.view;
    uint64_t origin = m->opaque[LOAN_PLACE];
    uint64_t claimed = m->opaque[LOAN_STATE];

    (void)to_finish;
    if (index_of(view, origin) >= view->capacity)
        return -EINVAL;
    uint64_t word = slot_look(slot_at(view, origin));
    if (is_same_claim(word, claimed) &&
        (word == claimed || shared_load(&view->origins[index_of(view, origin)], relaxed) == origin))
        return 0;
    /* A copy of a loan that has ended finds its slot further on. Anything else is damage. */
    bool committed = state_of(claimed) == WRITING && (state_of(word) == READY || state_of(word) == READING);
    bool further_on = lead_of(view, word, origin) >= (word & STRAY || committed ? 0 : 1);
    return further_on && is_lap_possible(view, word) ? -EINVAL : segment_damaged(&ep->segment);
}

bool mpmc_ready(struct endpoint *ep) {
    struct find find;

    return (ep->holder.side == PRODUCERS ? seek_room(ep, &find) : seek_message(ep, &find)) != -EAGAIN;
}

const struct kind mpmc_kind = {
    .plan = mpmc_plan,
    .open = mpmc_open,
    .reserve = mpmc_reserve,
    .acquire = mpmc_acquire,
    .ready = mpmc_ready,
    .verify = mpmc_verify,
    .commit = mpmc_commit,
    .release = mpmc_release,
    .abandon = mpmc_abandon,
    .enqueue = mpmc_enqueue,
    .dequeue = mpmc_dequeue,
    .reclaim = mpmc_reclaim,
    .depth = mpmc_depth,
    .census = mpmc_census,
    .peek = mpmc_peek,
    .purge = mpmc_purge,
    .is_reserved = mpmc_is_reserved,
    .find_spent = mpmc_find_spent,
    .discard = mpmc_discard,
};
