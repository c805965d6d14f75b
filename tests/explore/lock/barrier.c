/* The barrier: parties pass in whole rounds or not at all, and each hears of a death once. */
#include "tests/explore/lock/party.h"

static struct model {
    unsigned calls, failures; /* begun; ended in an error */
    unsigned passed, rounds;  /* results of 0 or 1; of 1 */
    unsigned dead_calls;
    unsigned untold;            /* the parties that have had no -EOWNERDEAD since the last death */
    unsigned may_hear[THREADS]; /* of how many more deaths */
} model;

static unsigned count(void) {
    return (unsigned)the_segment.geometry.count;
}

static void set_scene(const struct scenario *scenario) {
    (void)scenario;
    parties_reset();
    model = (struct model){0};
}

static void attach(struct actor *actor, unsigned how) {
    thread_gather();
    model.untold &= ~ME;
    model.may_hear[self] = parties_await_recovery() ? parties.deaths : 0;
    party_attach(actor, how);
}

static void note_pass(int result) {
    model.passed++;
    model.rounds += result == 1;
    if ((model.passed + count() - 1) / count() * count() > model.calls - model.failures)
        fail("thread %u passes before all have arrived", self);
}

static int arrive_once(unsigned how) {
    struct endpoint *ep = party_begin(AWAITING);
    bool must_hear = model.untold & ME && !parties_await_recovery();

    model.calls++;
    int r = party_end(barrier_wait(ep, party_timeout(how)), how);
    if (r == -EOWNERDEAD) {
        if (model.may_hear[self]-- == 0)
            fail("thread %u is told of more deaths than there were", self);
        model.untold &= ~ME;
        parties.refused |= ME;
    } else if (must_hear && r != -EPIPE) {
        fail("thread %u is not told of a death", self);
    }
    if (r >= 0)
        note_pass(r);
    else
        model.failures++;
    return r;
}

/* With VARIANT, it waits for a replacement. */
static void arrive(struct actor *actor, unsigned how) {
    (void)actor;
    while (arrive_once(how) == -EOWNERDEAD && how & VARIANT) {
    }
}

static void killed(void) {
    bool was_party = actors[self].attached && !(parties.in[DETACHING] & ME);
    unsigned before = parties.deaths;

    model.dead_calls += !!(parties.in[AWAITING] & ME);
    party_note_death();
    for (unsigned thread = 0; thread < THREADS; thread++) {
        model.may_hear[thread] += parties.deaths - before;
        model.untold |= (unsigned)(was_party && actors[thread].attached) << thread;
    }
}

/* Those that passed make up whole rounds, each with its last party, but for calls that have not returned. */
static void check_rounds(unsigned in_doubt) {
    for (unsigned rounds = model.rounds; rounds <= model.rounds + in_doubt; rounds++)
        if (model.passed <= rounds * count() && rounds * count() <= model.passed + in_doubt)
            return;
    fail("%u parties have passed in %u rounds", model.passed, model.rounds);
}

static void asleep(void) {
    unsigned sleepers = (unsigned)__builtin_popcount(threads_asleep(NULL));

    if (sleepers >= count())
        fail("all have arrived, and thread %u sleeps", self);
    if (model.untold & ME && !parties_await_recovery())
        fail("thread %u sleeps through a death", self);
    check_rounds(model.dead_calls + (unsigned)__builtin_popcount(threads_frozen() & parties.in[AWAITING]));
    if (!threads_frozen() && parties_observe(NULL).depth != sleepers)
        fail("the status does not have %u parties waiting", sleepers);
}

static void judge(void) {
    check_rounds(model.dead_calls);
    party_succeed_all(party_detach);
    if (parties_observe(NULL).depth != 0)
        fail("a party that has gone is still counted");
    attach(&actors[self], 0);
    arrive_once(TRY);
}

static const struct verb verbs[] = {
    PARTY_VERBS,
    {"attach", attach, 0},
    {"detach", party_detach, 0},
    {"interrupt", actor_interrupt, 0},
    WAITING_VERBS("arrive", arrive, 0),
    {"persist", arrive, VARIANT},
    {0},
};

const struct family barrier_family = {verbs, set_scene, NULL, judge, killed, asleep};
