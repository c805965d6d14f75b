/* The unbounded queue's producers: claiming a record, and growing the list. */
#include "shm/kernel.h"
#include "shm/unbounded/list.h"

static bool is_linked(const struct list_view *view, uint64_t last) {
    return link_number(raised_load(&chunk_of(view, last)->link)) == link_number(last) + 1;
}

/* Back, zero and number a chunk that we have taken, to follow `last`. */
static int prepare(const struct list_view *view, uint32_t index, uint64_t last) {
    uint64_t word = chunk_word(link_number(last) + 1, CHUNK_NUMBERED);
    char *memory = memory_of(view, index);
    int r = 0;

    if (is_linked(view, last)) {
        /* This very chunk may have had that number and been drained, while we were stopped. Giving it the
         * number again would make old links to it good. */
        word = CHUNK_SPARE;
    } else if ((r = kernel_back(memory, view->chunk_bytes)) < 0) {
        kernel_unback(memory, view->chunk_bytes);
        word = CHUNK_COLD;
    } else {
        shared_clear(memory, view->chunk_bytes);
    }
    if (!word_step(&view->list->chunks[index].word, chunk_word(view->segment->self, CHUNK_TAKEN), word))
        return segment_damaged(view->segment);
    /* Others may have found no chunk while we had this one. */
    bell_notify(view->segment, bell_of(view->segment->header, PRODUCERS), EVERYONE);
    return r;
}

/* The first chunk that can be, or has been, given `number`; 0 if there is none. */
static uint32_t find_chunk(const struct list_view *view, uint64_t number, uint64_t *ret_word) {
    for (uint32_t index = 1; index <= view->n_chunks; index++) {
        uint64_t word = *ret_word = word_look(&view->list->chunks[index].word);

        if (word == chunk_word(number, CHUNK_NUMBERED) || chunk_is_takeable(view, index, word))
            return index;
    }
    return 0;
}

/* Try to link a chunk behind the pinned `last`. Returns LOOK_AGAIN, -EAGAIN at the ceiling, or an error. */
static int grow(const struct list_view *view, uint64_t last) {
    uint64_t number = link_number(last) + 1;
    uint64_t numbered = chunk_word(number, CHUNK_NUMBERED);
    shared_u64 *link = &chunk_of(view, last)->link;
    uint64_t word = 0;
    uint32_t index = find_chunk(view, number, &word);

    if (index == 0)
        return is_linked(view, last) ? LOOK_AGAIN : -EAGAIN;
    shared_u64 *chunk = &view->list->chunks[index].word;
    if (word != numbered) {
        if (!word_step(chunk, word, chunk_word(view->segment->self, CHUNK_TAKEN)))
            return LOOK_AGAIN;
        int r = prepare(view, index, last);
        if (r < 0)
            return r;
    }

    /* Links only rise, so one left from the chunk's earlier life is as good as none. */
    uint64_t seen = word_look(link);
    if (link_number(seen) < number && word_step(link, seen, link_make(number, index)))
        return LOOK_AGAIN;
    seen = word_look(link);
    if (link_number(seen) != number)
        return segment_damaged(view->segment);
    if (link_index(seen) != index && word_step(chunk, numbered, chunk_word(number, CHUNK_SPARE)))
        bell_notify(view->segment, bell_of(view->segment->header, PRODUCERS), EVERYONE);
    return LOOK_AGAIN;
}

static uint64_t word_for(const struct unbounded_end *end, size_t size) {
    bool aligned = size >= ALIGNED_FROM;
    uint64_t length =
        payload_offset(end->spot.offset, aligned) - end->spot.offset + align_up(size, sizeof(uint64_t));

    return length / sizeof(uint64_t) << 33 | (aligned ? RECORD_ALIGNED : 0) | end->signature;
}

/* Move this end past the records of its pinned chunk, to a zero word or the END. */
static int pass_records(struct endpoint *ep, uint64_t *ret) {
    struct unbounded_end *end = &ep->unbounded;

    for (;; end->spot.offset += length_of(*ret)) {
        if (!record_look(&end->view, end->spot, ret))
            return segment_damaged(&ep->segment);
        if (!is_record(*ret))
            return 0;
        end->overtaken = true;
    }
}

/* Claim a record in this end's pinned chunk. Returns 0, -EBADMSG, or AT_END. */
static int claim_here(struct endpoint *ep, struct shmq_message *m, size_t size) {
    struct unbounded_end *end = &ep->unbounded;
    uint64_t word;

    for (;;) {
        int r = pass_records(ep, &word);
        if (r < 0 || word == END)
            return r < 0 ? r : AT_END;
        word = word_for(end, size);
        if (!record_fits(&end->view, end->spot.offset, length_of(word)))
            word = END;
        if (word_step(&head_at(&end->view, end->spot)->word, 0, word) && word != END)
            break;
    }
    loan_make(m, end->spot, word);
    m->data = memory_of(&end->view, link_index(end->spot.link)) +
              payload_offset(end->spot.offset, word & RECORD_ALIGNED);
    m->size = size;
    end->spot.offset += length_of(word);
    prefetch_ahead(end);
    return 0;
}

/* At the ceiling: free what can be freed, and say whether there is now a chunk to grow into. */
static bool make_room(const struct unbounded_end *end) {
    uint64_t word;

    list_pass_holes(&end->view);
    list_sweep(&end->view);
    return find_chunk(&end->view, link_number(end->spot.link) + 1, &word) != 0;
}

/* Claim a record in this end's chunk, or else take one step towards the next chunk. */
static int claim_or_grow(struct endpoint *ep, struct shmq_message *m, size_t size) {
    struct unbounded_end *end = &ep->unbounded;
    int r = list_enter(end, PRODUCERS);

    if (r < 0)
        return r;
    r = claim_here(ep, m, size);
    if (r == AT_END && list_follow(end, PRODUCERS) == 0)
        return LOOK_AGAIN;
    if (r == AT_END)
        r = grow(&end->view, end->spot.link);
    chunk_unpin(&end->view, end->spot.link);
    return r == -EAGAIN && make_room(end) ? LOOK_AGAIN : r;
}

int list_reserve(struct endpoint *ep, struct shmq_message *m, size_t size) {
    uint32_t closed;
    int r;

    pace_note_rivals(ep, &ep->unbounded.overtaken);
    do {
        closed = shared_load(&ep->segment.header->closed, relaxed);
        r = closed ? closed_result(closed) : claim_or_grow(ep, m, size);
    } while (r == LOOK_AGAIN);
    if (r < 0)
        return r;
    closed = closed_after_step(ep);
    if (closed)
        (void)record_finish(ep, m);
    return closed_result(closed);
}

bool list_has_room(struct endpoint *ep) {
    struct unbounded_end *end = &ep->unbounded;
    const struct list_view *view = &end->view;
    uint64_t word;

    if (shared_load(&ep->segment.header->closed, relaxed) || list_enter(end, PRODUCERS) < 0)
        return true;
    bool room = pass_records(ep, &word) < 0 || word == 0 || is_linked(view, end->spot.link);
    chunk_unpin(view, end->spot.link);
    return room || make_room(end);
}
