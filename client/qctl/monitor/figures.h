/* What top and metrics both work out from a status. */
#pragma once

#include "client/qctl/names.h"
#include "internal/kinds.h"

/* Not so a queue whose producers overwrite, nor a lock. */
bool can_fill(const struct shmq_status *status);

/* From 0 to 1, at which the largest message no longer fits. Depth over capacity would overstate it wherever a
 * message takes only its own size. */
double fill_of(const struct shmq_status *status);

uint32_t count_stopped(const struct shmq_status *status);

/* Of a lock: the handles that wait for it, as opposed to for a signal. */
uint32_t count_waiters(const struct shmq_status *status);

uint32_t count_readers(const struct shmq_status *status);

/* Those that are stopped with a loan, a lock or a permit. */
uint32_t count_stopped_holders(const struct shmq_status *status);
