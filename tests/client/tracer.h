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

/* Run a halted child until its instructions have changed the segments of `a` and `b` that many times, and
 * leave it stopped. Returns false if it halted again first. `b` may be NULL, and nobody else may be writing.
 *
 * A death leaves nothing but those bytes, so a kill after each change covers a kill at each instruction. */
bool tracer_step_changes(pid_t pid, long changes, const shmq *a, const shmq *b);

/* A sanitizer makes stepping many times as long, so there a sweep takes a sample of the changes. */
#define CHANGES_APART (SANITIZED ? 5 : 1)

/* Run a stopped process until it takes a handle's lock, and leave it stopped. */
void tracer_run_to_lock(pid_t pid);
