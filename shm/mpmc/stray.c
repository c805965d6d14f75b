/* Strays: marking them, announcing them, and finding the oldest. */
#include "shm/mpmc/ring.h"

static shared_u64 *map_word(const struct mpmc_view *view, uint32_t index) {
    return &view->stray_map[index / 64];
}

static uint64_t map_bit(uint32_t index) {
    return UINT64_C(1) << index % 64;
}

/* Step a slot to `to`, as a stray. `origin` must name the slot; its lap matters only if it is no stray yet.
 */
bool stray_mark(const struct mpmc_view *view, uint64_t origin, uint64_t from, uint64_t to) {
    /* Origins only rise, so a marker that comes laps late changes nothing. */
    if (!(from & STRAY))
        raise_to(&view->origins[index_of(view, origin)], origin);
    return slot_step(slot_at(view, origin), from, to | STRAY);
}

bool stray_make_ready(const struct mpmc_view *view, uint64_t origin, uint64_t word) {
    uint32_t index = index_of(view, origin);
    uint64_t returned = word_returned(word, view->max_deliveries);

    if (state_of(returned) == READY)
        shared_fetch_or(map_word(view, index), map_bit(index), relaxed);
    return stray_mark(view, origin, word, returned);
}

/* Only a slot's holder clears its bit, so nobody can be making it READY meanwhile. */
void stray_taken(const struct mpmc_view *view, uint64_t origin) {
    uint32_t index = index_of(view, origin);

    shared_fetch_and(map_word(view, index), ~map_bit(index), relaxed);
}

/* The first index from `index` on whose bit is set; `limit` or more if there is none below it. */
uint32_t stray_next(const struct mpmc_view *view, uint32_t index, uint32_t limit) {
    for (; index < limit; index = (index | 63) + 1) {
        uint64_t bits = shared_load(map_word(view, index), relaxed) >> index % 64;

        if (bits)
            return index + (uint32_t)__builtin_ctzll(bits);
    }
    return limit;
}

struct search {
    struct find oldest;
    bool found;
    bool has_floor;
    uint64_t floor;
};

/* Returns 1 once no slot further on can hold an older stray, 0 to go on, or -EBADMSG. */
static int search_range(const struct mpmc_view *view, struct search *search, uint32_t from, uint32_t limit) {
    for (uint32_t i = stray_next(view, from, limit); i < limit; i = stray_next(view, i + 1, limit)) {
        uint64_t word = slot_look(&view->slots[i]);

        if (!is_ready_stray(word))
            continue;
        uint64_t origin = shared_load(&view->origins[i], relaxed);
        if (index_of(view, origin) != i)
            return -EBADMSG;
        if (!search->found || is_before(origin, search->oldest.position))
            search->oldest = (struct find){origin, word};
        search->found = true;
        if (search->has_floor && origin - search->floor < lap_span(view))
            return 1;
    }
    return 0;
}

/* Find the oldest ready stray as of `epoch`. Returns 0, -EAGAIN if there is none, or -EBADMSG.
 * While the epoch stands still each search goes on from the last, so a run of strays takes linear time. */
int stray_find(struct mpmc_end *end, uint64_t epoch, struct find *ret) {
    const struct mpmc_view *view = &end->view;
    struct search search = {.has_floor = end->floor_epoch == epoch, .floor = end->floor};
    uint32_t start = index_of(view, search.floor);
    int r = search_range(view, &search, start, view->capacity);

    if (r == 0)
        r = search_range(view, &search, 0, start);
    if (r < 0)
        return r;
    if (!search.found)
        return -EAGAIN;
    end->floor = search.oldest.position;
    end->floor_epoch = epoch;
    *ret = search.oldest;
    return 0;
}
