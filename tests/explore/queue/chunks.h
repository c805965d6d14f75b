/* What the explorer knows of the unbounded queue's layout. */
#pragma once

#include "shm/segment.h"

/* Turn `config` into one of `chunks` chunks, each for config->capacity messages of MAX_MESSAGE. */
void shape_chunks(struct shmq_config *config, unsigned chunks);

/* In a drained queue, no chunk may be pinned, taken, or left behind by the head. */
void check_chunks(const struct segment *segment);
