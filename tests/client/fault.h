/* Which step of a call is to fail. */
#pragma once

#include <stdbool.h>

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
    fault->fired = true;
    return true;
}
