/* One round of the soak: new queues of a random shape, workers that die and are replaced, and an audit. */
#pragma once

#include "tests/soak/worker.h"
#include "tests/support/daemon.h"

struct totals {
    uint64_t kills, stops, restarts;
    uint64_t kills_in[N_PHASES];
    uint64_t messages, repeated, dropped;
};

struct soak {
    struct daemon *daemon;
    uint64_t seed;
    enum sabotage sabotage;
    struct seat *seats;
    uint32_t serial;
    struct totals totals;
};

#define MOST_SEATS 8

struct round {
    struct soak *soak;
    enum shmq_kind kind;
    uint32_t flags;
    uint64_t kills;
    unsigned most_steps;
    bool rough; /* workers also stop, and the daemon dies. In any other round, no wake-up may be lost */

    /* By seat. Producers sit first. */
    struct job roles[MOST_SEATS];
    bool dispensable[MOST_SEATS]; /* the others must get on while it is stopped */
    pid_t pids[MOST_SEATS];

    pid_t frozen; /* stays stopped until the others have come as far as `thaw_at` */
    uint64_t thaw_at;
};

/* The three sorts of round. */
void sharing_run(struct round *round);
void broadcast_run(struct round *round);
void pipeline_run(struct round *round);

/* For them */

uint64_t round_roll(struct round *round, uint64_t sides);
struct shmq_config round_shape(struct round *round, enum shmq_kind kind, unsigned handles);

/* Give `role` to between one and `most` seats from `first` on. Returns the seat after them. */
unsigned round_cast(struct round *round, unsigned first, unsigned most, struct job role);
struct job round_job(struct round *round, unsigned seat);

/* Keep these seats filled until the round has had its kills, and then kill whoever sits there. */
void round_play(struct round *round, unsigned first, unsigned end);

/* Start a worker that is never killed; wait for it to come to the end of its stream. */
void round_hire_steady(struct round *round, unsigned seat);
void round_await(struct round *round, unsigned seat);

/* Remove a queue, which must be empty, with no handles, and with all its room unless it is shut down.
 * Returns the figures of its status. */
struct shmq_status round_close(struct round *round, const char *queue);

struct tally round_audit(struct round *round, uint64_t missed);
