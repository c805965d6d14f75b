/* Whether a segment would fit. Allocating until it fails would wake the out-of-memory killer first. */
#pragma once

#include "daemon/failure.h"

/* Returns 0, or -ENOSPC with both sizes. `promised` is what creates under way have yet to allocate. */
int room_check(int shm_fd, uint64_t bytes, uint64_t promised, struct failure *why);
