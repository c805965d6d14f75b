/* Stopping a child at a chosen instruction or system call, with ptrace. */
#pragma once

#include "tests/client/fixture.h"

/* Shared by the test, the process that makes a call, and the one in which something fails. */
struct fault {
    _Atomic bool armed;  /* set around the call */
    _Atomic long passes; /* how many more steps succeed */
    _Atomic bool fired;
    bool persistent;     /* every later step fails too */
    bool fatal;          /* SIGKILL in place of an error */
    _Atomic long blocks; /* kept by the heap: how many are allocated */
};

/* Whether the step that is about to be taken should fail. */
static inline bool fault_strikes(struct fault *fault) {
    if (!fault->armed || fault->passes-- > 0 || (fault->fired && !fault->persistent))
        return false;
    return fault->fired = true;
}

/* Skips the test where a process may not trace its children. */
void tracer_require(void);

/* Let `actor`, which has halted, run to its end while the fault strikes the system calls of `victim`.
 * They may be the same. The caller reaps. */
void tracer_inject(pid_t victim, pid_t actor, struct fault *fault);

/* Run a halted child for `limit` instructions or until it halts again, and return how many that was.
 * It is left stopped. */
long tracer_step(pid_t pid, long limit);
