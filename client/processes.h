/* Finding the processes behind handles, in the caller's own PID namespace. */
#pragma once

#include "shmq.h"

/* Turn each handle's `pid` from a name (see internal/process.h) into a PID or 0, and note who is stopped.
 * `list` ends with NULL. What /proc does not tell is left out. */
void processes_identify(struct shmq_status *const *list);
