/* The sparse end of a segment, in pages of one cache line.
 *
 * A page is there only from kernel_back() to kernel_unback(). Clearing it or giving it back conflicts with
 * every other access, even an atomic one, so a chunk that is reused under a handle shows as a race. Only a
 * guest's loads are let off: it has no pin, and checks afterwards that the chunk was still the same.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* The last `bytes` before `end` are sparse, and have no pages yet. */
void pages_reset(const char *end, size_t bytes);

/* Likewise for a second segment, which lies after the first. */
void pages_add(const char *end, size_t bytes);

/* Everything so far happens before everything to come. */
void pages_settle(void);

void pages_set_guest(bool guest);

/* Comes with each access to the arena. */
void pages_touch(const void *address, bool writes);

/* Have this thread's next kernel_back() find no space. */
void pages_refuse_next(void);

/* Whether that has happened to this thread since it last asked. */
bool pages_were_refused(void);
