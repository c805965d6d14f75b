/* The simulated kernel behind shm/kernel.h. It orders no more than shm/ may count on. */
#pragma once

#include "shm/kernel.h"

/* The arena holds one or two segments, of up to this size together, and then the kernel's locks. */
#define SEGMENT_BYTES 16384

void kernel_reset(void);

/* Move the clock, and wake those whose sleep is over. */
void kernel_pass_time(int64_t ns);

/* The same, as far as the first such sleeper. False if there is none. */
bool kernel_skip_to_alarm(void);

/* The threads that are asleep, but not for ever. */
unsigned kernel_timed_sleepers(void);

/* Until the next reset, call this for each kernel_nudge(). */
void kernel_listen(void (*nudged)(int fd));

/* Refuse this thread membarrier(), as a seccomp filter would. */
void kernel_deny_fences(void);

/* Drop this thread's locks, as unmapping the segment or dying does. */
void kernel_unlock(void);
