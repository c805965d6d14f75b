/* What a broadcast or latest queue may do, were its calls to come one at a time. */
#pragma once

#include "shm/geometry.h"

/* Whether some order of the history's calls explains all their results, with `committed` messages in all. */
bool log_is_linearizable(const struct geometry *geometry, uint64_t committed);
