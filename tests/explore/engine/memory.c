#include "tests/explore/engine/memory.h"

#include <stdalign.h>
#include <string.h>

#include "internal/base.h"
#include "tests/explore/engine/pages.h"
#include "tests/explore/engine/report.h"
#include "tests/explore/engine/search.h"

/* Whole vectors, for merge(). */
#define CLOCKS ((THREADS + 7) / 8 * 8)
#define CELLS  128

#define STORES 128

struct view {
    uint16_t clocks[CLOCKS];
    uint8_t oldest[CELLS];
};

/* A word that has been touched since memory last settled. */
struct cell {
    unsigned number, last;
    struct {
        uint16_t clock;
        uint8_t thread;
        bool plain;
    } writer;
    uint16_t read_at[THREADS]; /* each thread's clock at its last plain read */
    struct {
        uint64_t value;
        struct view brings;
    } stores[STORES];
};

alignas(128) char arena[ARENA_BYTES];

static struct cell cells[CELLS];

static struct {
    unsigned n_cells;
    uint8_t cell_at[ARENA_BYTES / 4]; /* plus one */
    struct view seq_cst;              /* its clocks stay 0 */
    struct {
        struct view now;
        struct view released;   /* at its last release fence */
        struct view acquirable; /* by its next acquire fence */
    } threads[THREADS];
} model;

static struct moment present;
static bool was_stale;

void memory_settle(void) {
    if (model.n_cells > 0 || present.era == 0)
        memset(&model, 0, sizeof(model));
    pages_settle();
    present.era++;
}

void memory_reset(void) {
    memset(arena, 0, sizeof(arena));
    present = (struct moment){0};
    was_stale = false;
    pages_reset(arena, 0);
    memory_settle();
}

static bool acquires(memory_order order) {
    return order != memory_order_relaxed && order != memory_order_release;
}

static bool releases(memory_order order) {
    return order != memory_order_relaxed && order != memory_order_acquire;
}

/* Inlining would lose `restrict`, and with it the vectors. */
static NOINLINE void merge(struct view *restrict into, const struct view *restrict from) {
    for (size_t i = 0; i < CLOCKS; i++) {
        uint16_t ours = into->clocks[i], theirs = from->clocks[i];

        into->clocks[i] = ours > theirs ? ours : theirs;
    }
    for (size_t i = 0; i < CELLS; i++) {
        uint8_t ours = into->oldest[i], theirs = from->oldest[i];

        into->oldest[i] = ours > theirs ? ours : theirs;
    }
}

static struct view *my_view(void) {
    return &model.threads[self].now;
}

static uint16_t tick(void) {
    if (my_view()->clocks[self] == UINT16_MAX)
        fail("thread %u never stops writing", self);
    return ++my_view()->clocks[self];
}

static size_t offset_of(struct word word) {
    size_t offset = (uintptr_t)word.address - (uintptr_t)arena;

    if (offset >= ARENA_BYTES || offset % word.size != 0)
        fail("thread %u reaches out of bounds", self);
    return offset;
}

uint64_t memory_latest(struct word word) {
    const char *address = arena + offset_of(word);

    return word.size == 4 ? *(const uint32_t *)address : *(const uint64_t *)address;
}

static struct cell *cell_of(struct word word) {
    uint8_t *known = &model.cell_at[offset_of(word) / 4];

    if (*known)
        return &cells[*known - 1];
    if (model.n_cells == CELLS)
        give_up("a run touches too many words");
    struct cell *cell = &cells[model.n_cells];
    memset(cell, 0, offsetof(struct cell, stores[1]));
    cell->number = model.n_cells++;
    cell->stores[0].value = memory_latest(word);
    *known = (uint8_t)model.n_cells;
    return cell;
}

/* Races */

static void check_after_write(const struct cell *cell) {
    if (my_view()->clocks[cell->writer.thread] < cell->writer.clock)
        fail("data race: thread %u uses payload that thread %u wrote", self, cell->writer.thread);
}

static void note_write(struct cell *cell, bool plain) {
    if (plain || cell->writer.plain)
        check_after_write(cell);
    for (unsigned thread = 0; thread < THREADS; thread++)
        if (my_view()->clocks[thread] < cell->read_at[thread])
            fail("data race: thread %u overwrites payload that thread %u read", self, thread);
    cell->writer.thread = (uint8_t)self;
    cell->writer.clock = tick();
    cell->writer.plain = plain;
}

/* Stores and loads */

static void see(const struct cell *cell, unsigned store, memory_order order) {
    my_view()->oldest[cell->number] = (uint8_t)store;
    if (order == memory_order_seq_cst)
        model.seq_cst.oldest[cell->number] = (uint8_t)store;
}

static uint64_t read_store(const struct cell *cell, unsigned store, memory_order order) {
    if (store != cell->last) {
        trace("%u reads a stale value, %u back:", self, cell->last - store);
        was_stale = true;
    }
    see(cell, store, order);
    if (store > 0)
        merge(acquires(order) ? my_view() : &model.threads[self].acquirable, &cell->stores[store].brings);
    return cell->stores[store].value;
}

static unsigned pick_store(const struct cell *cell, memory_order order) {
    unsigned oldest = my_view()->oldest[cell->number];

    if (order == memory_order_seq_cst && model.seq_cst.oldest[cell->number] > oldest)
        oldest = model.seq_cst.oldest[cell->number];
    return cell->last - choose(CHOICE_STALE, cell->last - oldest + 1);
}

static void put(struct word word, uint64_t value, memory_order order, bool plain) {
    pages_touch(word.address, true);
    if (concurrent) {
        struct cell *cell = cell_of(word);

        note_write(cell, plain);
        if (++cell->last == STORES)
            fail("thread %u never stops writing", self);
        see(cell, cell->last, order);
        cell->stores[cell->last].value = word.size == 4 ? (uint32_t)value : value;
        cell->stores[cell->last].brings = releases(order) ? *my_view() : model.threads[self].released;
    }
    if (word.size == 4)
        *(uint32_t *)(arena + offset_of(word)) = (uint32_t)value;
    else
        *(uint64_t *)(arena + offset_of(word)) = value;
}

uint64_t memory_load(struct word word, memory_order order) {
    pages_touch(word.address, false);
    if (!concurrent)
        return memory_latest(word);
    struct cell *cell = cell_of(word);
    return read_store(cell, pick_store(cell, order), order);
}

void memory_store(struct word word, uint64_t value, memory_order order) {
    put(word, value, order, false);
}

void memory_update(struct word word, uint64_t value, memory_order order) {
    struct cell *cell = concurrent ? cell_of(word) : NULL;

    if (cell)
        read_store(cell, cell->last, order);
    put(word, value, order, false);
    if (cell) /* it continues a release sequence */
        merge(&cell->stores[cell->last].brings, &cell->stores[cell->last - 1].brings);
}

bool memory_cas(struct word word, uint64_t *expected, uint64_t value, memory_order order) {
    uint64_t found = memory_latest(word);

    pages_touch(word.address, false);
    /* A failure is only a relaxed load, and so may be stale. */
    if (concurrent) {
        struct cell *cell = cell_of(word);
        unsigned store = pick_store(cell, memory_order_relaxed);

        if (cell->stores[store].value == *expected)
            store = cell->last;
        if (cell->stores[store].value != *expected)
            found = read_store(cell, store, memory_order_relaxed);
    }
    if (found != *expected) {
        *expected = found;
        return false;
    }
    memory_update(word, value, order);
    return true;
}

void memory_fence(unsigned thread, memory_order order) {
    struct view *view = &model.threads[thread].now;

    if (!concurrent)
        return;
    if (acquires(order))
        merge(view, &model.threads[thread].acquirable);
    if (order == memory_order_seq_cst) {
        merge(view, &model.seq_cst);
        memcpy(model.seq_cst.oldest, view->oldest, sizeof(view->oldest));
    }
    if (releases(order))
        model.threads[thread].released = *view;
}

void memory_write(void *to, const void *from, size_t size) {
    for (size_t i = 0; i < size / 8; i++)
        put(WORD((uint64_t *)to + i), ((const uint64_t *)from)[i], memory_order_relaxed, true);
}

void memory_read(void *to, const void *from, size_t size) {
    for (size_t i = 0; i < size / 8; i++) {
        struct word word = WORD((const uint64_t *)from + i);

        pages_touch(word.address, false);
        if (concurrent) {
            check_after_write(cell_of(word));
            cell_of(word)->read_at[self] = tick();
        }
        ((uint64_t *)to)[i] = memory_latest(word);
    }
}

void memory_hand_over(unsigned thread) {
    if (thread != self)
        merge(&model.threads[thread].now, my_view());
}

/* Time */

uint16_t memory_clock_of(unsigned thread) {
    return my_view()->clocks[thread];
}

struct moment memory_now(void) {
    present.time++;
    present.thread = (uint8_t)self;
    if (concurrent)
        tick();
    memcpy(present.clocks, my_view()->clocks, sizeof(present.clocks));
    return present;
}

bool memory_was_stale(void) {
    return was_stale;
}

bool moment_precedes(const struct moment *a, const struct moment *b) {
    if (a->time >= b->time)
        return false;
    return !was_stale || a->era != b->era || a->clocks[a->thread] <= b->clocks[a->thread];
}
