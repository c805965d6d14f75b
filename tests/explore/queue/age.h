/* Shortcuts to states that take too many calls to reach. */
#pragma once

#include "shm/segment.h"

/* As if this many laps (MPMC) or messages (SPSC) had passed through a new segment. */
#define AGE UINT64_C(0xffffffff)

void age_segment(const struct segment *segment);

/* As if so many handles had come and gone that each free entry's next holder has its last one's name. */
void age_free_entries(const struct segment *segment);
