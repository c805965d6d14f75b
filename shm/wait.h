/* Waiting for a message or for room: slip, spin, then sleep on the bell. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "shm/pace.h"

struct wait {
    struct endpoint *ep;
    struct bell *bell;
    int64_t timeout_ns;
    int64_t began, deadline, spin_until;
    enum {
        WAIT_NEW,
        WAIT_SPINNING,
        WAIT_ARMED,
        WAIT_WOKEN,
        WAIT_DESERTED,
    } phase;
    unsigned polls, yields;
    uint32_t armed_as;
    bool slept;
};

/* When a wait that starts at `now` ends; INT64_MAX if never. */
int64_t wait_deadline(int64_t now, int64_t timeout_ns);

/* Let a little time pass. Returns 0 to try again, or the result to give up with. */
int wait_step(struct wait *wait);

void wait_end(struct wait *wait, ssize_t result);

/* After `attempt` has given -EAGAIN: repeat it until it gives something else, or the wait fails. */
#define WAIT_FOR(endpoint, timeout, attempt) WAIT_AT(endpoint, (endpoint)->bell, timeout, attempt)
#define WAIT_AT(endpoint, where, timeout, attempt)                                                           \
    __extension__({                                                                                          \
        struct wait wait_ = {.ep = (endpoint), .bell = (where), .timeout_ns = (timeout)};                    \
        ssize_t result_;                                                                                     \
        while ((result_ = wait_step(&wait_)) == 0 && (result_ = (attempt)) == -EAGAIN) {                     \
        }                                                                                                    \
        wait_end(&wait_, result_);                                                                           \
        result_;                                                                                             \
    })
