/* Waiting for a message or for room: slip, spin, then sleep on the bell. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct endpoint;

/* What one end has learnt about how to wait. */
struct pace {
    int64_t spin_limit_ns; /* the longest that it ever spins */
    int64_t spin_ns;       /* how long it will spin next time */

    /* It streams while messages pass faster than a cache line can cross between cores. */
    bool streaming;
    int64_t marked_at;
    uint64_t marked_messages;

    /* A peer can die or stop between publishing and waking, so a waiter looks again this often, and looks
     * for the dead. Tests set `patrol_at` to INT64_MAX, so that this cannot hide a lost wake-up. */
    int64_t patrol_at;
    uint32_t patrols_seen;

    uint32_t peer_hint;
    uint64_t sleeps;
};

struct wait {
    struct endpoint *ep;
    struct bell *bell;
    int64_t timeout_ns;
    int64_t deadline, spin_until;
    enum {
        WAIT_NEW,
        WAIT_SPINNING,
        WAIT_ARMED,
        WAIT_WOKEN,
        WAIT_DESERTED,
    } phase;
    unsigned polls;
    uint32_t armed_as;
    bool slept;
};

struct pace pace_new(void);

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
