/* Condition variables, used as a program would: "put" adds a token under the mutex, and "take" waits for one.
 * Nobody may sleep beside a token that was signalled, and nobody may wake without a signal or a death. */
#include "shmq-sync.h"
#include "tests/explore/lock/party.h"

/* Of the verbs here, VARIANT takes the last variable in place of the first. */
#define ALL (VARIANT << 1)

static struct variable {
    int tokens;
    int unsignalled[THREADS]; /* of those that each thread has put */
    int wakes;                /* that signals have paid for */
    unsigned waiters;
    unsigned turns[THREADS], last_turn, last_woken;
    bool in_any_order;
} variables[2];

static struct variable *variable_of(unsigned how) {
    return &variables[!!(how & VARIANT)];
}

static unsigned index_of(unsigned how) {
    return how & VARIANT ? SHMQ_CONDITIONS - 1 : 0;
}

static void set_scene(const struct scenario *scenario) {
    exclusion_reset(scenario);
    variables[0] = variables[1] = (struct variable){0};
}

static void put(struct actor *actor, unsigned how) {
    (void)actor;
    if (!exclusion_is_mine())
        return;
    variable_of(how)->tokens++;
    variable_of(how)->unsignalled[self]++;
}

static void signal_waiters(struct actor *actor, unsigned how) {
    struct variable *variable = variable_of(how);
    struct endpoint *ep = party_begin(POSTING);

    (void)actor;
    variable->wakes += how & ALL ? THREADS : 1;
    variable->in_any_order |= !exclusion_is_mine();
    party_end((how & ALL ? condition_broadcast : condition_signal)(ep, index_of(how)), 0);
    variable->unsignalled[self] -= how & ALL ? variable->unsignalled[self] : variable->unsignalled[self] > 0;
}

static int wait_once(unsigned how) {
    struct variable *variable = variable_of(how);
    struct endpoint *ep = party_begin(AWAITING);

    exclusion_note_release();
    variable->waiters |= ME;
    variable->turns[self] = ++variable->last_turn;
    int r = party_end(condition_wait(ep, index_of(how), party_timeout(how)), how);

    variable->waiters &= ~ME;
    if (r == 0 && --variable->wakes < 0 && parties.deaths == 0)
        fail("thread %u wakes without a signal", self);
    if (r == 0 && variable->turns[self] > variable->last_woken)
        variable->last_woken = variable->turns[self];
    exclusion_note_entry(r == -EPIPE || r == -EOWNERDEAD ? r : 0, false);
    return r;
}

/* One that gives up does not look again, so a signal that it had used up would be missed. */
static void take(struct actor *actor, unsigned how) {
    (void)actor;
    if (!exclusion_is_mine())
        return;
    while (variable_of(how)->tokens == 0) {
        int r = wait_once(how);

        if (r != 0 && r != -EOWNERDEAD)
            return;
    }
    variable_of(how)->tokens--;
}

static void killed(void) {
    for (struct variable *variable = variables; variable < variables + ELEMENTS(variables); variable++) {
        variable->waiters &= ~ME;
        if (exclusion_is_mine())
            variable->unsignalled[self] = 0; /* recovery has to signal in its stead */
    }
    exclusion_killed();
}

static void asleep(void) {
    const struct variable *variable = &variables[!(variables[0].waiters & ME)];

    if (!(threads_asleep(&actors[self].ep.holder.entry->bell.word) & ME))
        return exclusion_asleep();
    if (parties.deaths == 0 && !variable->in_any_order && variable->last_woken > variable->turns[self])
        fail("a signal passes over thread %u", self);

    /* A token may be meant for one that is frozen, or that waits for the mutex. */
    unsigned on_their_way = threads_frozen() | threads_asleep(&actors[self].ep.bell->word);
    int spare = variable->tokens - __builtin_popcount(on_their_way & variable->waiters);
    for (unsigned thread = 0; thread < THREADS; thread++)
        spare -= variable->unsignalled[thread];
    bool frozen_holder = threads_frozen() && parties_observe(NULL).held > 0;
    if (spare > 0 && !frozen_holder && !parties_await_recovery())
        fail("thread %u misses a signal", self);
}

static const struct verb verbs[] = {
    PARTY_VERBS,
    {"attach", party_attach, 0},
    {"interrupt", actor_interrupt, 0},
    {"lock", exclusion_lock, 0},
    {"unlock", exclusion_unlock, 0},
    {"put", put, 0},
    {"put-other", put, VARIANT},
    {"signal", signal_waiters, 0},
    {"signal-other", signal_waiters, VARIANT},
    {"broadcast", signal_waiters, ALL},
    WAITING_VERBS("take", take, 0),
    {"take-other", take, VARIANT},
    {0},
};

const struct family condition_family = {verbs, set_scene, NULL, exclusion_judge, killed, asleep};
