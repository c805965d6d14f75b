/* A producer or a consumer that works until a timer of its own kills it.
 *
 * A signal from another process mostly finds its target asleep, on a machine with few cores. A timer that the
 * worker sets in mid-stream goes off between any two instructions of one that runs.
 */
#pragma once

#include "tests/soak/ledger.h"

#define QUEUE      "soak"
#define MOST_BYTES 2048U
#define MOST_LOANS 4U

/* Where a worker is, and so where its death found it. */
enum phase {
    PHASE_ATTACHING, /* or detaching */
    PHASE_WAITING,   /* in a call on a full or an empty queue */
    PHASE_IN_CALL,   /* in one that does not wait */
    PHASE_HOLDING,   /* between two calls, with a loan */
    PHASE_BETWEEN,
    N_PHASES,
};

/* Deliberate faults, to show that each check can fail. */
enum sabotage {
    SABOTAGE_NONE,
    SABOTAGE_LOST,
    SABOTAGE_TORN,
    SABOTAGE_INVENTED,
    SABOTAGE_REPEATED,
    SABOTAGE_UNFLAGGED,
    SABOTAGE_REORDERED,
    SABOTAGE_STUCK,
    N_SABOTAGES,
};

/* A place that one worker after another takes, in shared memory. */
struct seat {
    _Alignas(128) _Atomic enum phase phase;
    _Atomic uint64_t messages;

    /* shmq_dequeue() releases before it returns. It copies to here, so a death cannot hide what it took. */
    _Atomic bool dequeuing;
    char inbox[MOST_BYTES];
};

struct job {
    struct seat *seat;
    unsigned flags;
    uint32_t sender; /* of a producer */
    uint32_t serial; /* never 0, and never the same for two workers */
    uint64_t seed;
    bool stops;   /* it may stop itself first */
    bool patrols; /* it takes the second look, which would hide a lost wake-up */
    enum sabotage sabotage;
};

_Noreturn void worker_run(struct job job);

/* After a worker's death. */
void worker_settle(struct seat *seat);

/* Consume until the queue is empty, in this process. */
void worker_drain(shmq *q, struct job job);
