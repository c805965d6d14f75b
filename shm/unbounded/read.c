/* The unbounded queue's consumers. */
#include "shm/unbounded/list.h"

/* Describe the message at `spot`. Returns 0, or -EBADMSG if its size passes its record. */
int record_lend(const struct list_view *view, struct spot spot, uint64_t word, struct shmq_message *m) {
    size_t payload = payload_offset(spot.offset, word & RECORD_ALIGNED);
    size_t size = shared_load(&head_at(view, spot)->size, relaxed);

    if (size > view->segment->geometry.max_message || payload + size > spot.offset + length_of(word))
        return -EBADMSG;
    loan_make(m, spot, word);
    m->data = memory_of(view, link_index(spot.link)) + payload;
    m->size = size;
    m->id = position_of(view, spot);
    m->deliveries = deliveries_of(word);
    m->missed = 0;
    return 0;
}

/* Claim the READY record at `spot`, whose chunk is pinned. */
static int take(struct unbounded_end *end, struct spot spot, uint64_t word, struct shmq_message *m,
                size_t limit) {
    const struct list_view *view = &end->view;
    uint64_t claimed = word_delivered(word, end->signature);
    struct shmq_message loan = {0};

    if (record_lend(view, spot, claimed, &loan) < 0)
        return segment_damaged(end->view.segment);
    if (!m || loan.size > limit)
        return m ? -EMSGSIZE : 0;
    if (!word_step(&head_at(view, spot)->word, word, claimed))
        return LOOK_AGAIN;
    *m = loan;
    return 0;
}

/* Of the chunks after `after` that may have ready strays, the first; 0 if there is none. */
static uint64_t next_with_strays(const struct list_view *view, uint64_t after) {
    uint64_t first = 0;
    uint64_t link;

    for (uint32_t index = 1; index <= view->n_chunks; index++)
        if (chunk_link_of(view, index, &link) && link > after && (first == 0 || link < first) &&
            shared_load(&view->list->chunks[index].strays, relaxed) == link_number(link))
            first = link;
    return first;
}

/* Take the oldest ready stray as of `epoch`. While that stands still, each search goes on from the last. */
static int take_stray(struct unbounded_end *end, uint64_t epoch, struct shmq_message *m, size_t limit) {
    struct spot from = end->floor_epoch == epoch ? end->floor : (struct spot){0};

    do {
        struct walk walk = walk_begin(&end->view, from);
        bool found = false;
        int r = LOOK_AGAIN;

        while (!found && walk_next(&walk))
            found = is_ready_stray(walk.word);
        /* An older stray may have turned ready in a place that the search had passed. */
        if (found && epoch_load(&end->view.list->epoch) == epoch) {
            end->floor = walk.spot;
            end->floor_epoch = epoch;
            r = take(end, walk.spot, walk.word, m, limit);
        }
        walk_end(&walk);
        if (found || !walk.intact)
            return walk.intact ? r : segment_damaged(end->view.segment);
        from = (struct spot){next_with_strays(&end->view, from.link), 0};
    } while (from.link != 0);
    end->epoch = epoch;
    return LOOK_AGAIN;
}

/* Whether anything after the record at `spot` has got further than being written. */
static bool is_overtaken(const struct list_view *view, struct spot spot, uint64_t word) {
    do
        spot.offset += length_of(word);
    while (record_look(view, spot, &word) && is_plain(word, WRITING));
    return word != 0;
}

/* Look through this end's pinned chunk. */
static int take_here(struct unbounded_end *end, struct shmq_message *m, size_t limit) {
    const struct list_view *view = &end->view;
    uint64_t word;

    for (;; end->spot.offset += length_of(word)) {
        if (!record_look(view, end->spot, &word))
            return segment_damaged(end->view.segment);
        if (epoch_load(&view->list->epoch) != end->epoch)
            return LOOK_AGAIN;
        if (!is_record(word))
            return word == END ? AT_END : -EAGAIN;
        if (is_plain(word, READY)) {
            int r = take(end, end->spot, word, m, limit);
            end->spot.offset += r == 0 && m ? length_of(word) : 0;
            return r;
        }
        end->overtaken |= !is_plain(word, WRITING);
        if (!is_plain(word, WRITING))
            continue;
        if (!is_overtaken(view, end->spot, word))
            return -EAGAIN;
        if (!word_step(&head_at(view, end->spot)->word, word, word | STRAY))
            return LOOK_AGAIN;
    }
}

/* If what we took was the last thing to keep the head in its chunk, producers may find room now. */
static void offer_room_behind(const struct unbounded_end *end) {
    struct bell *producers = bell_of(end->view.segment->header, PRODUCERS);
    uint64_t word;

    if (bell_is_armed(producers) && record_look(&end->view, end->spot, &word) && !is_plain(word, READY))
        bell_ring(end->view.segment, producers, 1);
}

static int take_in_turn(struct unbounded_end *end, struct shmq_message *m, size_t limit) {
    int r = list_enter(end, CONSUMERS);

    if (r < 0)
        return r;
    r = take_here(end, m, limit);
    if (r == 0 && m)
        offer_room_behind(end);
    if (r == AT_END && (r = list_follow(end, CONSUMERS)) == 0)
        return LOOK_AGAIN;
    chunk_unpin(&end->view, end->spot.link);
    return r;
}

static int take_next(struct unbounded_end *end, struct shmq_message *m, size_t limit) {
    uint64_t epoch = epoch_load(&end->view.list->epoch);

    return epoch != end->epoch ? take_stray(end, epoch, m, limit) : take_in_turn(end, m, limit);
}

/* Move the head up to the first waiting message, as a consumer would. Dropped reservations wake no consumer,
 * so without this they could fill the list. */
void list_pass_holes(const struct list_view *view) {
    struct unbounded_end scout = {.view = *view,
                                  .spot.link = raised_load(&view->list->sides[CONSUMERS].link)};

    do
        scout.epoch = epoch_load(&view->list->epoch);
    while (take_in_turn(&scout, NULL, 0) == LOOK_AGAIN);
}

int list_acquire(struct endpoint *ep, struct shmq_message *m, size_t limit) {
    uint32_t closed;
    int r;

    pace_note_rivals(ep, &ep->unbounded.overtaken);
    do {
        closed = shared_load(&ep->segment.header->closed, relaxed);
        r = closed & ~(uint32_t)CLOSED_SHUT_DOWN ? closed_result(closed)
                                                 : take_next(&ep->unbounded, m, limit);
    } while (r == LOOK_AGAIN);
    pace_review(&ep->pace, ep->messages);
    if (r == 0 && ep->pace.streaming)
        prefetch_ahead(&ep->unbounded);
    if (r != -EAGAIN || !closed)
        return r;
    bell_fence_sleeper(ep->bell);
    return list_keeps_stream_open(&ep->unbounded.view, ep->holder.owner) ? -EAGAIN : -EPIPE;
}
