/* A scenario is a small queue and a script for each process that uses it.
 *
 * A script is a list of verbs (actor.c has them all). What comes before a "|" sets the scene: those parts run
 * alone, in the order of the scripts. The rest runs concurrently. A verb that ends in "?" does not wait.
 * A daemon, which recovers after each death and is restarted after its own, is always there.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "shmq.h"

#define SCRIPTS 8

struct scenario {
    const char *name;
    enum shmq_kind kind;
    unsigned capacity;
    const char *scripts[SCRIPTS];
    unsigned max_handles; /* one for each script */
    bool two_daemons;
    bool random_only; /* it has too many schedules even without a preemption */
    bool aged; /* laps and counts are about to pass 2^32, and so an SPSC end to waive its peer's fence */
};

extern const struct scenario scenarios[];
extern const size_t n_scenarios;
