/* A process that uses a lock, a semaphore or a barrier.
 *
 * Each object has a family that keeps a plain model of it, and judges every call as it returns. A party
 * counts as holding from the return of one call to the start of the next; inside a call, either may be so.
 */
#pragma once

#include "tests/explore/engine/kernel.h"
#include "tests/explore/engine/report.h"
#include "tests/explore/queue/actor.h"
#include "tests/explore/queue/scenario.h"

#define ME (1U << self)

/* How a verb acts */
enum {
    TRY = 1 << 0,
    BRIEF = 1 << 1,   /* it times out whenever it would sleep */
    PATIENT = 1 << 2, /* it times out after the second "tick" */
    TIMED = TRY | BRIEF | PATIENT,
    VARIANT = 1 << 3, /* the verb's own */
};

enum deed {
    ATTACHING,
    DETACHING,
    TAKING,
    SHARING, /* taking for reading, or borrowing */
    GIVING,
    POSTING,
    AWAITING,
    DEEDS
};

/* All but `deaths` are sets of threads. */
extern struct parties {
    unsigned in[DEEDS];
    unsigned refused; /* their last wait failed */
    unsigned deaths;
    bool shut_down;
} parties;

extern const struct family exclusion_family, condition_family, semaphore_family, barrier_family;

void parties_reset(void);

/* Whether the entry of a dead party has yet to be freed. */
bool parties_await_recovery(void);

/* The status at this instant, with each party's under its thread. Looking takes no step. */
struct shmq_status parties_observe(struct shmq_handle_status ret[THREADS]);

/* The rest act as the running thread. */

struct endpoint *party_begin(enum deed deed);

/* Fails for an error that a call made in this way must not give. Returns `result`. */
int party_end(int result, unsigned how);

int64_t party_timeout(unsigned how);
void party_note_death(void);

/* Have everyone detach with `leave`, and go on as a newcomer that has yet to attach. */
void party_succeed_all(void (*leave)(struct actor *actor, unsigned how));

void party_attach(struct actor *actor, unsigned how);
void party_detach(struct actor *actor, unsigned how);
void party_tick(struct actor *actor, unsigned how);
void party_shut_down(struct actor *actor, unsigned how);

/* Plain accesses to what the object guards, unless the last wait failed. A race between two fails the run. */
void party_read(struct actor *actor, unsigned how);
void party_write(struct actor *actor, unsigned how);

/* clang-format off */
#define PARTY_VERBS                                                                                          \
    {"tick", party_tick, 0}, {"shutdown", party_shut_down, 0}, {"read", party_read, 0},                      \
    {"write", party_write, 0}, {"recover", actor_recover, 0}, {"die", actor_die, 0}

#define WAITING_VERBS(word, act, how)                                                                        \
    {word, act, how}, {word "?", act, (how) | TRY}, {word "-briefly", act, (how) | BRIEF},                   \
    {word "-patiently", act, (how) | PATIENT}
/* clang-format on */

/* exclusion.c, for condition.c */
void exclusion_reset(const struct scenario *scenario);
void exclusion_lock(struct actor *actor, unsigned how);
void exclusion_unlock(struct actor *actor, unsigned how);
void exclusion_note_release(void);
void exclusion_note_entry(int result, bool shared);
bool exclusion_is_mine(void);
void exclusion_killed(void);
void exclusion_asleep(void);
void exclusion_judge(void);
