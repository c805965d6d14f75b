/* One round of the soak: a new queue of a random shape, workers that die and are replaced, and an audit. */
#pragma once

#include "tests/soak/worker.h"
#include "tests/support/daemon.h"

struct totals {
    uint64_t kills, stops, restarts;
    uint64_t kills_of[2]; /* by kind */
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

#define MOST_SEATS (2 * MOST_PRODUCERS)

/* In a `rough` round workers also stop, and the daemon dies. In any other, no wake-up may be lost. */
void round_run(struct soak *soak, enum shmq_kind kind, bool rough, uint64_t kills);
