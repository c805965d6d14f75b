/* Stopping a child at a chosen instruction or system call, with ptrace. */
#pragma once

#include "tests/client/fault.h"
#include "tests/client/fixture.h"

/* Skips the test where a process may not trace its children. */
void tracer_require(void);

/* Let `actor`, which has halted, run to its end while the fault strikes the system calls of `victim`.
 * They may be the same. The caller reaps. */
void tracer_inject(pid_t victim, pid_t actor, struct fault *fault);

/* Run a halted child for `limit` instructions or until it halts again, and return how many that was.
 * It is left stopped. */
long tracer_step(pid_t pid, long limit);
