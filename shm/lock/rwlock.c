/* The read-write lock. Its word names the writer, as a mutex's does; a reader only makes a claim.
 *
 *   reader                     writer
 *   claim READS                put its name in the word
 *   look at the word           look at every claim
 *
 * At least one sees the other, and steps back. So readers share no line that any of them writes.
 *
 * A writer that has to wait claims WANTS and sets WANTED, which keeps new readers out. It does not keep its
 * name in the word meanwhile, so one that stops is in no other writer's way. A reader that finds WANTED and
 * no such claim clears it.
 *
 * Readers sleep at the consumers' bell, and writers at the producers'.
 */
#include "shm/lock/claim.h"

enum {
    READS = 1,
    WANTS,
    WRITES
};

/* Between two polls, in the units of pace.searched. */
#define BACKOFF 32U

static bool anyone(const struct segment *segment, uint64_t what) {
    FOR_EACH_PARTY(index, segment)
        if ((claim_of(segment, index) & CLAIM_MASK) == what)
            return true;
    return false;
}

static int taken(struct endpoint *ep, uint64_t word, bool writes) {
    ep->loans = 1;
    ep->lock.writes = writes;
    endpoint_count(ep);
    return word & LOCK_DIED ? 1 : 0;
}

static int refused(struct endpoint *ep) {
    ep->pace.searched = BACKOFF;
    return -EAGAIN;
}

/* Readers */

static void stop_reading(struct endpoint *ep) {
    claim_make(ep, &ep->holder.entry->keep, 0);
    if (unlikely(bell_is_armed(ep->peer_bell)) && !anyone(&ep->segment, READS))
        bell_ring(&ep->segment, ep->peer_bell, 1);
}

/* Returns 0, 1 after a death, or an error. */
static ALWAYS_INLINE int try_read(struct endpoint *ep) {
    shared_u64 *place = &ep->lock.ring->word;

    for (;;) {
        int r = lock_closed(ep);
        if (r < 0)
            return r;
        uint64_t word = word_look(place);
        if (unlikely(word & (LOCK_OWNER | LOCK_WANTED))) {
            if (word & LOCK_OWNER || anyone(&ep->segment, WANTS))
                return refused(ep);
            (void)word_step(place, word, word & ~LOCK_WANTED);
            continue;
        }
        claim_make(ep, &ep->holder.entry->keep, READS);
        word = word_look(place);
        if (likely(!(word & (LOCK_OWNER | LOCK_WANTED))))
            return taken(ep, word, false);
        stop_reading(ep);
    }
}

int rwlock_read(struct endpoint *ep, int64_t timeout_ns) {
    int r = ep->loans > 0 ? -EDEADLK : try_read(ep);

    if (unlikely(r == -EAGAIN))
        r = (int)WAIT_FOR(ep, timeout_ns, try_read(ep));
    return r > 0 ? -EOWNERDEAD : r;
}

/* Writers */

/* After a writer's name or its claim to go first has gone. */
static void make_way(struct endpoint *ep) {
    bell_notify(&ep->segment, ep->peer_bell, 1);
    if (unlikely(bell_is_armed(ep->bell)) && !anyone(&ep->segment, WANTS))
        bell_ring(&ep->segment, ep->bell, EVERYONE);
}

/* Take our name, and any `flags`, out of the word. */
static int step_back(struct endpoint *ep, uint64_t flags) {
    uint64_t word;

    do {
        word = word_look(&ep->lock.ring->word);
        if (unlikely((word & LOCK_OWNER) != ep->holder.owner))
            return segment_damaged(&ep->segment);
    } while (!word_step(&ep->lock.ring->word, word, word & ~(LOCK_OWNER | flags)));
    make_way(ep);
    return 0;
}

/* Returns as try_read() does. */
static int try_write(struct endpoint *ep) {
    for (;;) {
        int r = lock_closed(ep);
        if (r < 0)
            return r;
        uint64_t word = word_look(&ep->lock.ring->word);
        if (word & LOCK_OWNER || anyone(&ep->segment, READS))
            return refused(ep);
        if (!word_step(&ep->lock.ring->word, word, word | ep->holder.owner))
            continue;
        if (likely(!anyone(&ep->segment, READS))) {
            claim_note(ep, &ep->holder.entry->keep, WRITES);
            return taken(ep, word, true);
        }
        r = step_back(ep, 0);
        if (r < 0)
            return r;
    }
}

static COLD int await_writing(struct endpoint *ep, int64_t timeout_ns) {
    if (timeout_ns != 0) {
        claim_note(ep, &ep->holder.entry->keep, WANTS);
        lock_announce(ep);
    }
    int r = (int)WAIT_AT(ep, ep->peer_bell, timeout_ns, try_write(ep));
    if (r < 0 && timeout_ns != 0) {
        claim_make(ep, &ep->holder.entry->keep, 0);
        make_way(ep);
    }
    return r;
}

int rwlock_write(struct endpoint *ep, int64_t timeout_ns) {
    int r = ep->loans > 0 ? -EDEADLK : try_write(ep);

    if (unlikely(r == -EAGAIN))
        r = await_writing(ep, timeout_ns);
    return r > 0 ? -EOWNERDEAD : r;
}

int rwlock_unlock(struct endpoint *ep) {
    int r = 0;

    if (unlikely(ep->loans == 0))
        return -EPERM;
    ep->loans = 0;
    if (ep->lock.writes) {
        r = step_back(ep, LOCK_DIED);
        claim_note(ep, &ep->holder.entry->keep, 0);
    } else {
        stop_reading(ep);
    }
    return r < 0 ? r : endpoint_fault(ep);
}

static void rwlock_reclaim(const struct segment *segment, const struct holder *holder) {
    uint64_t claim = claim_look(&holder->entry->keep);
    /* One that had only put its name in the word has written nothing. */
    bool wrote = claim == claim_by(holder, WRITES);
    uint64_t word;

    if (claim == claim_by(holder, READS) && claim_revoke(holder, claim))
        count_returned(segment, PRODUCERS, 1);
    do {
        word = word_look(lock_word(segment));
        if ((word & LOCK_OWNER) != holder->owner || !table_is_current(holder))
            return;
    } while (!word_step(lock_word(segment), word, (word & ~LOCK_OWNER) | (wrote ? LOCK_DIED : 0)));
    count_returned(segment, PRODUCERS, wrote);
}

static int rwlock_census(const struct segment *segment, struct census *census) {
    FOR_EACH_PARTY(index, segment) {
        uint64_t what = claim_of(segment, index) & CLAIM_MASK;

        if (what == READS || what == WRITES)
            census_add(census, index, 1);
        if (what == READS ||
            (what == 0 && shared_load(&segment->entries[index].activity, relaxed) & SHMQ_ASLEEP))
            census->by_entry[index].activity |= SHMQ_SHARED;
    }
    return 0;
}

const struct kind rwlock_kind = {
    .plan = lock_plan,
    .open = lock_open,
    .ready = lock_never_ready,
    .reclaim = rwlock_reclaim,
    .depth = lock_no_depth,
    .census = rwlock_census,
};
