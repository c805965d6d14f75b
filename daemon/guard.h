/* Touching a segment that a client can truncate at any moment. */
#pragma once

#include "daemon/store.h"
#include "shm/segment.h"

int guard_install(void);

/* Map the segment, run `visit` on it, and unmap it. Returns what `visit` does, or -EFAULT if it met a page
 * that was gone. It is then abandoned where it stood, so it must keep no resource on its stack. */
int guard_visit(int fd, const struct record *record, int (*visit)(const struct segment *, void *),
                void *userdata);
