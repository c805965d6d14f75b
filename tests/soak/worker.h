/* A process that works until a timer of its own kills it.
 *
 * A signal from another process mostly finds its target asleep, on a machine with few cores. A timer that the
 * worker sets in mid-stream goes off between any two instructions of one that runs.
 */
#pragma once

#include <stdatomic.h>

#include "tests/soak/ledger.h"
#include "tests/support/message.h"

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
    _Atomic uint64_t missed; /* by the subscribers that have sat here */

    /* shmq_dequeue() releases before it returns. It copies to here, so a death cannot hide what it took. */
    _Atomic bool dequeuing;
    char inbox[MOST_BYTES];
};

struct worker;

struct job {
    bool (*step)(struct worker *w); /* returns false at the end of the stream, or of its patience */
    struct seat *seat;
    const char *queue;
    const char *onward; /* where a forwarder sends */
    unsigned flags;
    uint32_t sender; /* of a producer */
    uint32_t serial; /* never 0, and never the same for two workers */
    uint64_t seed;
    unsigned most_steps; /* before it sets its timer */
    bool stops;          /* it may stop itself first */
    bool patrols;        /* it takes the second look, which would hide a lost wake-up */
    enum sabotage sabotage;
};

struct worker {
    struct job job;
    shmq *q, *onward;
    int64_t timeout_ns;
    uint64_t next_from[MOST_PRODUCERS]; /* first deliveries from one sender come in order */
    uint64_t next_id;                   /* of a subscriber; 0 until it is known */
};

_Noreturn void worker_run(struct job job);

/* Work with no timer, to the end of the stream. It halts once it has attached. */
void worker_run_steadily(struct job job);

/* The steps of a producer and of a consumer. */
bool worker_produce(struct worker *w);
bool worker_consume(struct worker *w);

/* After a worker's death. */
void worker_settle(struct seat *seat);

/* For steps */

static inline uint64_t worker_roll(struct worker *w, uint64_t sides) {
    return random_next(&w->job.seed) % sides;
}

static inline void enter(struct worker *w, enum phase phase) {
    atomic_store_explicit(&w->job.seat->phase, phase, memory_order_relaxed);
}

static inline bool sabotages(struct worker *w, enum sabotage sabotage) {
    return w->job.sabotage == sabotage && worker_roll(w, 16) == 0;
}

/* `call` uses `timeout`. It is tried without waiting first, so that a death can be told apart. */
#define CALL(w, call)                                                                                        \
    __extension__({                                                                                          \
        int64_t timeout = 0;                                                                                 \
        enter(w, PHASE_IN_CALL);                                                                             \
        ssize_t result_ = (call);                                                                            \
        if (result_ == -EAGAIN) {                                                                            \
            timeout = (w)->timeout_ns;                                                                       \
            enter(w, PHASE_WAITING);                                                                         \
            result_ = (call);                                                                                \
        }                                                                                                    \
        result_;                                                                                             \
    })

/* Note a first delivery, which must be later than those from its sender so far. */
void worker_check_order(struct worker *w, const struct stamp *stamp);
