/* A segment with no daemon: one mapping, and any number of ends on it, each with a lock of its own. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "shm/endpoint.h"

struct rig {
    struct segment segment;
};

struct end {
    struct endpoint ep;
    int lock_fd;
};

void rig_open(struct rig *rig, const struct shmq_config *config);
void rig_close(struct rig *rig);

/* Make an unused queue look as if `count` had passed through every counter and position that it has. */
void rig_age(struct rig *rig, uint64_t count);

/* Likewise, for the laps of an MPMC ring. */
void rig_age_laps(struct rig *rig, uint64_t laps);

struct shmq_status rig_status(struct rig *rig);

/* Ends never look again by themselves, so a lost wake-up shows. */
int end_try_open(struct end *end, struct rig *rig, unsigned flags);
void end_open(struct end *end, struct rig *rig, unsigned flags);
void end_close(struct end *end);

/* Drop the lock and nothing else, as a death does. */
void end_kill(struct end *end);

uint64_t random_below(uint64_t *seed, uint64_t limit);
