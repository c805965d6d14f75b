/* The word that says who holds a message, in the kinds that have many competing consumers. Each step is one
 * compare-and-swap, so the word is true at every instant, and recovery is one more step.
 *
 *   63  the kind's own  32 | 31  owner  8 | 7  deliveries  4 | stray | 2  state  0
 *
 * A stray is a message that consumers have passed, or that has come back. Whoever makes one READY raises an
 * epoch afterwards, which sends consumers looking for it.
 *
 * Ordering pairs:
 *
 *   word:step    word:look    a word brings the payload, its size and the holder's entry, or the end of their
 *                             last use
 *   word:step    bell:sleep   wake-ups, and the end of the stream
 *   epoch:raise  epoch:load   an epoch brings the ready strays before it
 *
 * Words and the epoch are read seq_cst, or a producer could find the queue full while a consumer finds it
 * empty, each having missed the other's last step.
 */
#pragma once

#include "shm/kind.h"

enum {
    FREE,
    WRITING,
    READY,
    READING,
    SPENT, /* has failed max_deliveries times; only the daemon may take it */
    DONE,  /* these two only where places are not reused one by one */
    END,
};

#define STATE_MASK    UINT64_C(0x07)
#define STRAY         UINT64_C(0x08)
#define ONE_DELIVERY  UINT64_C(0x10)
#define DELIVERY_MASK UINT64_C(0xf0)
#define OWNER_SHIFT   8
#define OWNER_MASK    UINT64_C(0xffffff00)
#define UPPER_HALF    (UINT64_MAX << 32)

static inline unsigned state_of(uint64_t word) {
    return (unsigned)(word & STATE_MASK);
}

static inline uint32_t owner_of(uint64_t word) {
    return (uint32_t)word >> OWNER_SHIFT;
}

static inline uint32_t deliveries_of(uint64_t word) {
    return (uint32_t)((word & DELIVERY_MASK) / ONE_DELIVERY);
}

/* In `state`, and no stray. */
static inline bool is_plain(uint64_t word, unsigned state) {
    return (word & (STATE_MASK | STRAY)) == state;
}

static inline bool is_ready_stray(uint64_t word) {
    return (word & (STATE_MASK | STRAY)) == (READY | STRAY);
}

static inline bool is_held(uint64_t word) {
    return state_of(word) == WRITING || state_of(word) == READING;
}

/* Whether, after a shutdown, this may still become a message for the consumer `owner`. */
static inline bool keeps_stream_open(uint64_t word, uint32_t owner) {
    return state_of(word) == READY || (is_held(word) && owner_of(word) != owner);
}

/* Whether the daemon may discard this: a loan of the dead `owner`, or with owner 0 a spent message. */
static inline bool is_discardable(uint64_t word, uint32_t owner) {
    return state_of(word) == (owner ? READING : SPENT) && owner_of(word) == owner;
}

/* A holder's state and name, as they stand in the words that it holds. */
static inline uint64_t signature_of(const struct holder *holder) {
    return (uint64_t)holder->owner << OWNER_SHIFT | (holder->side == PRODUCERS ? WRITING : READING);
}

static inline uint64_t word_with(uint64_t word, uint64_t owner_and_state) {
    return (word & ~(OWNER_MASK | STATE_MASK)) | owner_and_state;
}

static inline uint64_t word_readied(uint64_t word) {
    return word_with(word, READY);
}

static inline uint64_t word_delivered(uint64_t word, uint64_t signature) {
    return word_with(word, signature) + (deliveries_of(word) == MAX_DELIVERIES ? 0 : ONE_DELIVERY);
}

/* What a held word becomes when its message is, or is again, for others to take. */
static inline uint64_t word_returned(uint64_t word, uint32_t max_deliveries) {
    return word_with(word, max_deliveries != 0 && deliveries_of(word) >= max_deliveries ? SPENT : READY);
}

static inline uint64_t word_look(shared_u64 *word) {
    /* ORDER(word:look) pairs with word:step. */
    return shared_load(word, seq_cst);
}

static inline bool word_step(shared_u64 *word, uint64_t from, uint64_t to) {
    /* ORDER(word:step) pairs with word:look, and with bell:sleep. */
    return shared_cas(word, &from, to, seq_cst);
}

static inline uint64_t epoch_load(shared_u64 *epoch) {
    /* ORDER(epoch:load) pairs with epoch:raise. */
    return shared_load(epoch, seq_cst);
}

static inline void epoch_raise(shared_u64 *epoch) {
    /* ORDER(epoch:raise) pairs with epoch:load, and with bell:sleep. */
    shared_fetch_add(epoch, 1, seq_cst);
}

static inline void census_add_word(struct census *census, uint64_t word) {
    if (is_held(word))
        census_add(census, owner_of(word), 1);
    census->status->spent += state_of(word) == SPENT;
}
