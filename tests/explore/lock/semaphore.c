/* The semaphore: no permit is invented, lost, or left lying beside a sleeper. */
#include <inttypes.h>

#include "tests/explore/lock/party.h"

static struct model {
    /* The free permits, if each post and wait that has not returned did nothing. A loan ends as its release
     * begins. */
    int free;
    int dead_posts, dead_waits;
    int loans[THREADS];
} model;

static void set_scene(const struct scenario *scenario) {
    parties_reset();
    model = (struct model){.free = (int)scenario->count};
}

static void post(struct actor *actor, unsigned how) {
    (void)actor;
    model.free += party_end(semaphore_post(party_begin(POSTING)), how) == 0;
}

static void take(struct actor *actor, unsigned how) {
    struct endpoint *ep = party_begin(how & VARIANT ? SHARING : TAKING);

    (void)actor;
    if (party_end((how & VARIANT ? semaphore_acquire : semaphore_wait)(ep, party_timeout(how)), how) < 0)
        return;
    model.loans[self] += !!(how & VARIANT);
    if (--model.free + model.dead_posts + __builtin_popcount(parties.in[POSTING]) < 0)
        fail("thread %u gets a permit that does not exist", self);
}

static void end_loans(int count) {
    model.loans[self] -= count;
    model.free += count;
}

static void release(struct actor *actor, unsigned how) {
    struct endpoint *ep = party_begin(GIVING);
    bool has_one = model.loans[self] > 0;

    (void)actor;
    end_loans(has_one);
    if (semaphore_release(ep) != (has_one ? 0 : -EPERM))
        fail("thread %u %s", self, has_one ? "cannot release" : "releases what it has not borrowed");
    party_end(0, how);
}

static void detach(struct actor *actor, unsigned how) {
    thread_gather();
    end_loans(model.loans[self]);
    party_detach(actor, how);
}

static void killed(void) {
    end_loans(model.loans[self]);
    model.dead_posts += !!(parties.in[POSTING] & ME);
    model.dead_waits += !!(parties.in[TAKING] & ME);
    party_note_death();
}

/* A party that is frozen inside a call holds up one permit at most, beside its loans. */
static void asleep(void) {
    unsigned in_doubt = threads_frozen() & (parties.in[TAKING] | parties.in[SHARING] | parties.in[GIVING]);

    if (model.free - model.dead_waits > __builtin_popcount(in_doubt) &&
        !(threads_frozen() & parties.in[DETACHING]) && !parties_await_recovery())
        fail("thread %u sleeps beside a free permit", self);
}

static void judge(void) {
    struct shmq_handle_status handles[THREADS];

    parties_observe(handles);
    for (unsigned thread = 0; thread < THREADS; thread++)
        if (handles[thread].held != (uint64_t)model.loans[thread])
            fail("the status has %" PRIu64 " loans for thread %u", handles[thread].held, thread);
    party_succeed_all(detach);
    party_attach(&actors[self], 0);

    int64_t depth = (int64_t)parties_observe(NULL).depth;
    if (depth < model.free - model.dead_waits || depth > model.free + model.dead_posts)
        fail("%" PRId64 " permits are left, not %d", depth, model.free);
    for (; depth >= 0 && !parties.shut_down; depth--)
        if (semaphore_acquire(&actors[self].ep, 0) != (depth > 0 ? 0 : -EAGAIN))
            fail("a newcomer does not find the permits that the status shows");
}

static const struct verb verbs[] = {
    PARTY_VERBS,
    {"attach", party_attach, 0},
    {"detach", detach, 0},
    {"interrupt", actor_interrupt, 0},
    {"post", post, 0},
    WAITING_VERBS("wait", take, 0),
    WAITING_VERBS("acquire", take, VARIANT),
    {"release", release, 0},
    {0},
};

const struct family semaphore_family = {verbs, set_scene, NULL, judge, killed, asleep};
