/* A lookout sleeps at an end's bell in its stead, so that the end's thread can wait in an event loop.
 *
 * It is posted when a call gives up, and raises a flag, which the loop polls, when the bell rings. The flag
 * stays up until the lookout is posted again. So as long as calls succeed, neither side enters the kernel.
 */
#pragma once

#include "shm/kernel.h"

struct endpoint;

struct lookout {
    /* Whether it is asleep at the bell still. Makes no system call. */
    bool (*is_posted)(struct lookout *lookout);

    /* Lower the flag, and raise it once kernel_sleep() would return. INT64_MAX is no timeout. */
    void (*post)(struct lookout *lookout, struct awaited awaited, int64_t timeout_ns);

    void (*raise)(struct lookout *lookout);

    /* Lower the flag if it is up by mistake: the kernel may raise it late for a wait that it has cancelled.
     */
    void (*tidy)(struct lookout *lookout);
};

/* Whether the end has a lookout that is not at its post. */
bool lookout_is_due(const struct endpoint *ep);

/* If so, post it; or raise the flag anew, if there is something to do already. */
void lookout_renew(struct endpoint *ep);
