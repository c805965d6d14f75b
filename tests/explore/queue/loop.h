/* Processes that wait as event loops do: they try with timeout 0, and wait elsewhere after -EAGAIN. */
#pragma once

#include "tests/explore/queue/actor.h"

/* Call it once the_segment is bound. */
void loops_reset(void);

/* The rest act as the running thread. From now on, wait on a descriptor, edge-triggered. */
void loop_poll(struct actor *actor, unsigned how);

/* From now on, wait in wait_any(), with the end of another queue first. One process in a scenario may. */
void loop_wait_any(struct actor *actor, unsigned how);

/* Shut that other queue down. Whoever waits for it then leaves our queue alone for good. */
void loop_stir_other(struct actor *actor, unsigned how);

/* What the specification cannot tell of one that is still asleep. */
void loop_check_sleeper(struct actor *actor);
