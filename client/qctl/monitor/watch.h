/* The queues over time: each one's latest status, its rates, and their recent history. */
#pragma once

#include "client/qctl/monitor/poller.h"

#define HISTORY 64 /* looks */

enum series {
    SERIES_IN, /* a second */
    SERIES_OUT,
    SERIES_DEPTH,
    N_SERIES,
};

struct row {
    struct shmq_status *status;
    size_t n_samples;                 /* none until it has been seen twice */
    float samples[N_SERIES][HISTORY]; /* newest first */
};

struct watch {
    struct row **rows; /* by name */
    size_t count;
    int64_t seen_ns; /* 0 until a look has succeeded */
};

/* Takes over the look's list, also if memory runs out. */
int watch_update(struct watch *watch, const struct look *look);
void watch_clear(struct watch *watch);

/* NULL if there is none of that name. */
const struct row *watch_find(const struct watch *watch, const char *name);

static inline double row_rate(const struct row *row, enum series series) {
    return row->samples[series][0];
}
