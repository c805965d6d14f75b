/* The C11 memory model, for one arena of shared memory.
 *
 * Each word keeps all its stores, and each thread a view: the oldest store that it may still read, word by
 * word. A load returns any store from there on. A release attaches the view to its store, and an acquire
 * merges it. Seq_cst accesses and fences also meet in one global view; an access does so for its own word
 * only, so it is no fence, as it would be on x86.
 *
 * A view also holds a clock for each thread. Those travel by release and acquire alone, so they are
 * happens-before, which every plain access needs to the last conflicting one.
 *
 * Stores take effect in the order in which they are run, and no load sees a store that has yet to be run.
 * So two outcomes that C11 allows are missing: load buffering, and 2+2W.
 */
#pragma once

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

#include "tests/explore/engine/thread.h"

#define ARENA_BYTES 16896

extern char arena[ARENA_BYTES];

/* An aligned word of 4 or 8 bytes in the arena. */
struct word {
    void *address;
    size_t size;
};

#define WORD(p) ((struct word){(void *)(p), sizeof(*(p))})

/* A point in a run. */
struct moment {
    uint16_t time;
    uint8_t era, thread;
    uint16_t clocks[THREADS];
};

/* Zero the arena. */
void memory_reset(void);

/* Let time pass: everything so far happens before everything to come. */
void memory_settle(void);

uint64_t memory_load(struct word word, memory_order order);
void memory_store(struct word word, uint64_t value, memory_order order);
bool memory_cas(struct word word, uint64_t *expected, uint64_t value, memory_order order);
void memory_fence(unsigned thread, memory_order order);

/* The last store's value, with no effect on any view. */
uint64_t memory_latest(struct word word);

/* Replace that value, as a read-modify-write. */
void memory_update(struct word word, uint64_t value, memory_order order);

/* Plain accesses, in whole 8-byte words. */
void memory_write(void *to, const void *from, size_t size);
void memory_read(void *to, const void *from, size_t size);

/* What this thread has done happens before what `thread` does next. */
void memory_hand_over(unsigned thread);

/* How much of what `thread` has done happens before now. */
uint16_t memory_clock_of(unsigned thread);

struct moment memory_now(void);

/* Whether a load of this run has returned anything but the last store. */
bool memory_was_stale(void);

/* By the clock; but in a run with a stale load, where there is no common clock, by happens-before. */
bool moment_precedes(const struct moment *a, const struct moment *b);
