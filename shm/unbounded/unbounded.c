/* Ending a loan of the unbounded queue. A loan keeps its chunk numbered, so this needs no pin. */
#include "shm/unbounded/list.h"

/* Step a held record to READY or SPENT, as a stray. The caller raises the epoch. */
bool record_return(const struct list_view *view, struct spot spot, uint64_t word) {
    raise_to(&chunk_of(view, spot.link)->strays, link_number(spot.link));
    return word_step(&head_at(view, spot)->word, word,
                     word_returned(word, view->segment->geometry.max_deliveries) | STRAY);
}

/* Read the loan's word. Returns false unless it is as we claimed it, but for having been passed by. */
static bool is_still_lent(const struct list_view *view, const struct shmq_message *m, uint64_t *ret) {
    return record_look(view, loan_spot(m), ret) &&
           ((*ret ^ m->opaque[LOAN_STATE]) & ~(UPPER_HALF | STRAY)) == 0;
}

int record_finish(struct endpoint *ep, const struct shmq_message *m) {
    const struct list_view *view = &ep->unbounded.view;
    struct spot spot = loan_spot(m);
    uint64_t word;

    do {
        if (!is_still_lent(view, m, &word))
            return segment_damaged(&ep->segment);
    } while (!word_step(&head_at(view, spot)->word, word, word_with(word, DONE)));
    notify_if_closed(ep);
    chunk_sweep(view, spot.link);
    return 0;
}

/* Hand a record to the consumers: in its turn if it has not lost that, else as a stray. */
static int offer(struct endpoint *ep, const struct shmq_message *m) {
    const struct list_view *view = &ep->unbounded.view;
    struct spot spot = loan_spot(m);
    uint64_t word;

    do {
        if (!is_still_lent(view, m, &word))
            return segment_damaged(&ep->segment);
    } while (is_plain(word, WRITING) ? !word_step(&head_at(view, spot)->word, word, word_readied(word))
                                     : !record_return(view, spot, word));
    if (!is_plain(word, WRITING))
        epoch_raise(&view->list->epoch);
    bell_notify(&ep->segment, bell_of(ep->segment.header, CONSUMERS), 1);
    return 0;
}

static int list_commit(struct endpoint *ep, const struct shmq_message *m) {
    shared_store(&head_at(&ep->unbounded.view, loan_spot(m))->size, (uint32_t)m->size, relaxed);
    int r = offer(ep, m);

    if (r == 0)
        endpoint_count(ep);
    return r;
}

static int list_release(struct endpoint *ep, const struct shmq_message *m) {
    int r = record_finish(ep, m);

    if (r == 0)
        endpoint_count(ep);
    return r;
}

static int list_abandon(struct endpoint *ep, const struct shmq_message *m) {
    int r = ep->holder.side == PRODUCERS ? record_finish(ep, m) : offer(ep, m);

    notify_if_closed(ep);
    if (r == 0)
        count_returned(&ep->segment, ep->holder.side, 1);
    return r;
}

static int list_verify(struct endpoint *ep, const struct shmq_message *m, bool to_finish) {
    const struct list_view *view = &ep->unbounded.view;
    struct spot spot = loan_spot(m);
    uint64_t word;

    (void)to_finish;
    if (!record_fits(view, spot.offset, sizeof(struct record_head)) || !chunk_pin(view, spot.link))
        return -EINVAL;
    bool lent = is_still_lent(view, m, &word);
    bool sound = record_look(view, spot, &word) && is_record(word);
    chunk_unpin(view, spot.link);
    if (!sound)
        return segment_damaged(&ep->segment);
    return lent ? 0 : -EINVAL;
}

static bool list_ready(struct endpoint *ep) {
    return ep->holder.side == PRODUCERS ? list_has_room(ep) : list_acquire(ep, NULL, SIZE_MAX) != -EAGAIN;
}

const struct kind unbounded_kind = {
    .plan = list_plan,
    .open = list_open,
    .reserve = list_reserve,
    .acquire = list_acquire,
    .ready = list_ready,
    .verify = list_verify,
    .commit = list_commit,
    .release = list_release,
    .abandon = list_abandon,
    .enqueue = endpoint_copy_in,
    .dequeue = endpoint_copy_out,
    .reclaim = list_reclaim,
    .depth = list_depth,
    .census = list_census,
    .peek = list_peek,
    .purge = list_purge,
    .is_reserved = list_is_reserved,
    .find_spent = list_find_spent,
    .discard = list_discard,
};
