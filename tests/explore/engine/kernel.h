/* The simulated kernel behind shm/kernel.h. It orders no more than shm/ may count on. */
#pragma once

#include "shm/kernel.h"

/* The arena holds a segment of up to this size, and then the kernel's locks. */
#define SEGMENT_BYTES 8192

void kernel_reset(void);

/* Refuse this thread membarrier(), as a seccomp filter would. */
void kernel_deny_fences(void);

/* Drop this thread's locks, as unmapping the segment or dying does. */
void kernel_unlock(void);
