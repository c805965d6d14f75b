/* The mutex and the read-write lock: who holds it, who is told of a death, and who goes first. */
#include <inttypes.h>

#include "tests/explore/lock/party.h"

#define OFFER_NS (20 * NS_PER_MS)

static struct model {
    unsigned writers, readers;
    enum {
        INTACT,
        PERHAPS, /* a writer has died inside a call */
        ORPHANED
    } state;
    unsigned due;            /* the waiters that no later call may pass */
    unsigned ahead[THREADS]; /* those that were due when this thread's call began */
    int64_t first_release;
} model;

static bool is_mutex(void) {
    return the_segment.kind == &mutex_kind;
}

static bool status_says_held_by(unsigned threads) {
    struct shmq_handle_status handles[THREADS];

    parties_observe(handles);
    FOR_EACH_THREAD(thread, threads)
        if (handles[thread].held)
            return true;
    return false;
}

void exclusion_reset(const struct scenario *scenario) {
    (void)scenario;
    parties_reset();
    model = (struct model){.first_release = INT64_MAX};
}

bool exclusion_is_mine(void) {
    return model.writers & ME;
}

/* Going first */

/* A writer that sleeps is waiting. A mutex's waiter that has set no alarm has nothing left to ask for. */
static void note_due(void) {
    struct bell *bell = bell_of(the_segment.header, is_mutex() ? CONSUMERS : PRODUCERS);

    if (model.writers || !is_mutex())
        model.due |= threads_asleep(&bell->word) & ~kernel_timed_sleepers();
}

static void stop_waiting(unsigned threads) {
    model.due &= ~threads;
    for (unsigned thread = 0; thread < THREADS; thread++)
        model.ahead[thread] &= ~threads;
}

static void check_turn(bool shared) {
    bool may_have_lapsed = kernel_roughly_now() - model.first_release >= OFFER_NS;

    if (model.ahead[self] && (is_mutex() ? !may_have_lapsed : shared))
        fail("thread %u goes ahead of thread %d", self, __builtin_ctz(model.ahead[self]));
}

/* Holding */

void exclusion_note_entry(int result, bool shared) {
    stop_waiting(ME);
    if (result != 0 && result != -EOWNERDEAD)
        return;
    if (model.writers || (model.readers && !shared))
        fail("thread %u gets in beside another", self);
    if (model.state == (result == 0 ? ORPHANED : INTACT))
        fail("thread %u is %s", self, result == 0 ? "not told of a death" : "told of a death for nothing");
    check_turn(shared);
    *(shared ? &model.readers : &model.writers) |= ME;
    parties.refused &= ~ME;
    (shared ? party_read : party_write)(&actors[self], 0);
}

void exclusion_note_release(void) {
    note_due();
    if (model.writers & ME)
        model.state = INTACT;
    model.writers &= ~ME;
    model.readers &= ~ME;
    model.ahead[self] = 0;
    model.first_release = earlier(model.first_release, kernel_roughly_now());
}

static void note_abandoned(bool exclusive) {
    exclusion_note_release();
    if (exclusive)
        model.state = ORPHANED;
}

void exclusion_killed(void) {
    bool in_call = (parties.in[TAKING] | parties.in[GIVING] | parties.in[AWAITING]) & ME;

    /* Inside a call on a mutex, the status tells exactly. */
    note_abandoned(model.writers & ME || (in_call && is_mutex() && status_says_held_by(ME)));
    if (in_call && !is_mutex() && model.state == INTACT && !(model.writers | model.readers))
        model.state = PERHAPS;
    stop_waiting(ME);
    party_note_death();
}

/* Verbs */

static int take(struct endpoint *ep, unsigned how) {
    if (is_mutex())
        return mutex_lock(ep, party_timeout(how));
    return (how & VARIANT ? rwlock_read : rwlock_write)(ep, party_timeout(how));
}

void exclusion_lock(struct actor *actor, unsigned how) {
    struct endpoint *ep = party_begin(how & VARIANT ? SHARING : TAKING);

    (void)actor;
    note_due();
    model.ahead[self] = model.due;
    int r = take(ep, how);
    if ((model.writers | model.readers) & ME)
        party_end(r == -EDEADLK ? 0 : -EPROTO, 0);
    else
        exclusion_note_entry(party_end(r, how), how & VARIANT);
}

void exclusion_unlock(struct actor *actor, unsigned how) {
    struct endpoint *ep = party_begin(model.readers & ME ? SHARING : GIVING);
    int expected = (model.writers | model.readers) & ME ? 0 : -EPERM;

    (void)actor;
    exclusion_note_release();
    if ((is_mutex() ? mutex_unlock : rwlock_unlock)(ep) != expected)
        fail("thread %u %s", self, expected ? "unlocks what it does not hold" : "cannot unlock");
    party_end(0, how);
}

static void detach(struct actor *actor, unsigned how) {
    thread_gather();
    note_abandoned(model.writers & ME);
    party_detach(actor, how);
}

static void interrupt(struct actor *actor, unsigned how) {
    thread_gather();
    stop_waiting(threads_asleep(NULL));
    actor_interrupt(actor, how);
}

/* Checks */

void exclusion_asleep(void) {
    unsigned frozen = threads_frozen();
    unsigned in_the_way = model.writers;

    /* A frozen party holds up a mutex only by holding it. On a read-write lock, it may have got far enough.
     */
    if (is_mutex())
        in_the_way |= status_says_held_by(frozen);
    else
        in_the_way |= frozen & (parties.in[TAKING] | parties.in[GIVING] | parties.in[DETACHING]);
    if (!is_mutex())
        in_the_way |=
            parties.in[SHARING] & ME ? parties.in[TAKING] : model.readers | (frozen & parties.in[SHARING]);
    if (!in_the_way && !parties_await_recovery())
        fail("thread %u sleeps on a lock that is free", self);
}

void exclusion_judge(void) {
    uint64_t held = parties_observe(NULL).held;

    if (held != (uint64_t)__builtin_popcount(model.writers | model.readers))
        fail("the status has %" PRIu64 " holders", held);
    party_succeed_all(detach);
    party_attach(&actors[self], 0);
    if (!is_mutex()) {
        exclusion_lock(&actors[self], VARIANT);
        exclusion_unlock(&actors[self], 0);
    }
    exclusion_lock(&actors[self], 0);
}

static const struct verb verbs[] = {
    PARTY_VERBS,
    {"attach", party_attach, 0},
    {"detach", detach, 0},
    {"interrupt", interrupt, 0},
    WAITING_VERBS("lock", exclusion_lock, 0),
    WAITING_VERBS("share", exclusion_lock, VARIANT),
    {"unlock", exclusion_unlock, 0},
    {0},
};

const struct family exclusion_family = {verbs,           exclusion_reset,  NULL,
                                        exclusion_judge, exclusion_killed, exclusion_asleep};
