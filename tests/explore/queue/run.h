/* One run of a scenario, with every check on it. */
#pragma once

#include "tests/explore/queue/scenario.h"

/* Since the last run_prepare(). */
extern struct run_counts {
    uint64_t histories;    /* checked for linearizability; a repeat of a recent one is not */
    uint64_t second_looks; /* runs in which a sleeper needed one, because of a frozen peer */
} run_counts;

void run_prepare(const struct scenario *next);
void run_scenario(void);

/* Have the daemons run once more, after what this thread has done. */
void run_summon_daemons(void);
