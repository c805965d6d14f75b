/* The life of a chunk after it is linked: pins, walks, sweeping, and giving its pages back. */
#include "shm/kernel.h"
#include "shm/unbounded/list.h"

/* Chunks within this much of the start keep their pages, so that a queue that stays short makes no faults. */
#ifndef KEPT_BYTES
#define KEPT_BYTES (UINT64_C(4) << 20)
#endif

static uint64_t pin_of(uint32_t owner, uint32_t index) {
    return (uint64_t)owner << 32 | index;
}

static void set_pin(const struct segment *segment, uint32_t index) {
    if (segment->self == 0)
        return;
    /* ORDER(list:unpin) pairs with word:look. */
    shared_store(&segment->entries[owner_index(segment->self)].keep, index ? pin_of(segment->self, index) : 0,
                 release);
    shared_fence(seq_cst); /* ORDER(list:pin) pairs with word:look, and with bell:sleep. */
}

static bool is_pinned(const struct segment *segment, uint32_t chunk) {
    for (uint32_t index = 0; index < geometry_entries(&segment->geometry); index++)
        if ((uint32_t)word_look(&segment->entries[index].keep) == chunk)
            return true;
    return false;
}

bool chunk_is_numbered(const struct list_view *view, uint64_t link) {
    return link == 0 ||
           word_look(&chunk_of(view, link)->word) == chunk_word(link_number(link), CHUNK_NUMBERED);
}

bool chunk_is_takeable(const struct list_view *view, uint32_t index, uint64_t word) {
    return chunk_state(word) == CHUNK_COLD ||
           (chunk_state(word) == CHUNK_SPARE && !is_pinned(view->segment, index));
}

/* If a chunk is spare, give back its pages where that is due, and offer it to the producers. */
static void tend(const struct list_view *view, uint32_t index) {
    const struct segment *segment = view->segment;
    shared_u64 *chunk = &view->list->chunks[index].word;
    uint64_t word = word_look(chunk);
    uint64_t taken = chunk_word(segment->self, CHUNK_TAKEN);

    if (chunk_state(word) != CHUNK_SPARE || is_pinned(segment, index))
        return;
    if (segment->self != 0 && (uint64_t)index * view->chunk_bytes > KEPT_BYTES &&
        word_step(chunk, word, taken)) {
        kernel_unback(memory_of(view, index), view->chunk_bytes);
        (void)word_step(chunk, taken, CHUNK_COLD);
    }
    bell_notify(segment, bell_of(segment->header, PRODUCERS), EVERYONE);
}

/* Returns whether the chunk still has that number. If not, it is not pinned. */
bool chunk_pin(const struct list_view *view, uint64_t link) {
    if (link_index(link) > view->n_chunks || (link_index(link) == 0 && link != 0) ||
        !chunk_is_numbered(view, link))
        return false;
    set_pin(view->segment, link_index(link));
    if (chunk_is_numbered(view, link))
        return true;
    chunk_unpin(view, link);
    return false;
}

void chunk_unpin(const struct list_view *view, uint64_t link) {
    set_pin(view->segment, 0);
    if (link != 0)
        tend(view, link_index(link));
}

/* Whether chunk `index` is numbered, and the link that would name it. */
bool chunk_link_of(const struct list_view *view, uint32_t index, uint64_t *ret) {
    uint64_t word = word_look(&view->list->chunks[index].word);

    *ret = link_make(word >> 2, index);
    return chunk_state(word) == CHUNK_NUMBERED;
}

struct walk walk_begin(const struct list_view *view, struct spot from) {
    struct walk walk = {.view = view, .spot = from, .pinned = chunk_pin(view, from.link), .intact = true};

    if (!walk.pinned)
        return walk;
    uint64_t swept =
        raised_load(&chunk_of(view, from.link)->swept) - position_of(view, (struct spot){from.link, 0});
    if (swept > from.offset && swept < view->chunk_bytes && swept % sizeof(uint64_t) == 0)
        walk.spot.offset = (size_t)swept;
    return walk;
}

/* Returns false at the end of the records, or of the chunk's life, or at damage, which clears `intact`. */
bool walk_next(struct walk *walk) {
    if (!walk->pinned)
        return false;
    walk->spot.offset += length_of(walk->word);
    bool sound = record_look(walk->view, walk->spot, &walk->word);
    if (!chunk_is_numbered(walk->view, walk->spot.link)) {
        walk_end(walk);
        return false;
    }
    walk->intact = sound;
    return sound && is_record(walk->word);
}

void walk_end(struct walk *walk) {
    if (walk->pinned)
        chunk_unpin(walk->view, walk->spot.link);
    walk->pinned = false;
}

/* Whether the head has left this chunk, or has come to another of the same number. That one won the race to
 * be linked, and this one's maker has died or stopped. */
static bool is_passed(const struct list_view *view, uint64_t link) {
    /* ORDER(word:look) pairs with list:pin: who has ended a record sees the head go, or its mover sees that.
     */
    uint64_t head = word_look(&view->list->sides[CONSUMERS].link);

    return link != head && link_number(link) <= link_number(head);
}

/* Make a chunk spare if the head has passed it and all its records are DONE. */
void chunk_sweep(const struct list_view *view, uint64_t link) {
    uint64_t number = link_number(link);

    if (link == 0 || !is_passed(view, link))
        return;
    struct walk walk = walk_begin(view, (struct spot){link, 0});
    while (walk_next(&walk) && state_of(walk.word) == DONE) {
    }
    if (walk.pinned && walk.intact) {
        struct chunk *chunk = chunk_of(view, link);

        raise_to(&chunk->swept, position_of(view, walk.spot));
        if (!is_record(walk.word))
            (void)word_step(&chunk->word, chunk_word(number, CHUNK_NUMBERED),
                            chunk_word(number, CHUNK_SPARE));
    }
    walk_end(&walk);
}

void list_sweep(const struct list_view *view) {
    uint64_t link;

    for (uint32_t index = 1; index <= view->n_chunks; index++)
        if (chunk_link_of(view, index, &link))
            chunk_sweep(view, link);
}

void list_reclaim_chunks(const struct list_view *view, const struct holder *holder) {
    uint64_t taken = chunk_word(holder->owner, CHUNK_TAKEN);
    uint64_t pin = shared_load(&holder->entry->keep, relaxed);

    if (pin >> 32 == holder->owner && table_is_current(holder))
        (void)word_step(&holder->entry->keep, pin, 0);
    for (uint32_t index = 1; index <= view->n_chunks; index++) {
        shared_u64 *chunk = &view->list->chunks[index].word;

        if (word_look(chunk) == taken && table_is_current(holder))
            (void)word_step(chunk, taken, CHUNK_SPARE);
        tend(view, index);
    }
    list_sweep(view);
}

/* Pin this end's chunk, moving on to its side's if that one is gone. */
int list_enter(struct unbounded_end *end, enum side side) {
    while (!chunk_pin(&end->view, end->spot.link)) {
        uint64_t link = raised_load(&end->view.list->sides[side].link);

        if (link <= end->spot.link)
            return segment_damaged(end->view.segment);
        end->spot = (struct spot){link, 0};
    }
    return 0;
}

/* At the END of this end's pinned chunk: go on to the next, and unpin. It stays pinned on failure: -EAGAIN
 * if there is none, or -EBADMSG. */
int list_follow(struct unbounded_end *end, enum side side) {
    struct list *list = end->view.list;
    uint64_t link = end->spot.link;
    uint64_t next = raised_load(&chunk_of(&end->view, link)->link);

    /* A link left from the chunk's earlier life is lower, and a pinned chunk has no later one. */
    if (link_number(next) != link_number(link) + 1)
        return link_number(next) <= link_number(link) ? -EAGAIN : segment_damaged(end->view.segment);
    /* The tail first, so that it never names a chunk that the head has left. */
    raise_to(&list->sides[PRODUCERS].link, next);
    if (side == CONSUMERS)
        raise_to(&list->sides[CONSUMERS].link, next);
    uint64_t furthest = raised_load(&list->sides[side].link);
    end->spot = (struct spot){furthest > next ? furthest : next, 0};
    chunk_unpin(&end->view, link);
    if (side == CONSUMERS)
        chunk_sweep(&end->view, link);
    return 0;
}
