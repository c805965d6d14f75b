/* Fail the first step of a call, then the second, and so on until it needs no more. Each time the call must
 * succeed or explain itself, the queue must be whole or absent, and nobody may have leaked. */
#pragma once

#include "tests/client/tracer.h"

struct sweep {
    struct daemon *daemon;
    struct fault *fault; /* in shared memory */
    bool in_daemon;

    /* Let the halted `caller` run to its end, with the fault striking `victim`. */
    void (*inject)(pid_t victim, pid_t caller, struct fault *fault);

    /* If set, the caller runs it first. */
    void (*prepare)(struct fault *fault);
};

/* Sweep create, attach and list, with faults that pass and, unless `transient_only`, with faults that stay.
 */
void sweep_all(const struct sweep *sweep, bool transient_only);
