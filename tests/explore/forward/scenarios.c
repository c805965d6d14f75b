/* mover.c has the verbs. */
#include "tests/explore/forward/pair.h"

#define PAIR(title, a, a_slots, b, b_slots)                                                                  \
    .name = title "-" #a "-" #b, .family = &forward_family, .second_kind = KIND_##b,                         \
    .second_capacity = (b_slots), .kind = KIND_##a, .capacity = (a_slots)

#define KIND_spsc      SHMQ_SPSC
#define KIND_mpmc      SHMQ_MPMC
#define KIND_unbounded SHMQ_UNBOUNDED

/* clang-format off */

/* The forwarder is killed at each step, and then the daemon at each step of settling that. */
#define SETTLED(a, b)                                                                                        \
    {PAIR("forward-settled", a, 1, b, 1), {"send-a leave take-a room-b | forward"},                          \
     .max_handles = 2, .two_kills = true}

/* The places on both sides are used again, and others recover, before the daemon has been. */
#define BUSY(a, b)                                                                                           \
    {PAIR("forward-busy", a, 1, b, 1), {"send-a leave take-a room-b | forward",                              \
                                        "join-b | patrol-b take-b? release send-b",                          \
                                        "| patrol-a send-a take-a? release"}, .max_handles = 3}

/* Small enough for a kill and a preemption together, so that the other comes between the daemon's steps. */
#define RACED(a, b)                                                                                          \
    {PAIR("raced", a, 1, b, 1), {"send-a leave take-a room-b | forward",                                     \
                                 "join-b | patrol-a patrol-b take-a? take-b?"}}

#define OPPOSITE(a, b)                                                                                       \
    {PAIR("forward-opposite", a, 2, b, 2), {"send-a send-b leave |",                                         \
                                            "take-a room-b | forward", "take-b room-a | forward"},           \
     .max_handles = 2}

/* The daemon is killed at each step of a move, and its successor at each step of settling that. */
#define MOVED(a, b)                                                                                          \
    {PAIR("letter-moved", a, 1, b, 2), {"send-a take-a abandon |"},                                          \
     .max_handles = 2, .max_deliveries = 1, .two_kills = true}

/* The consumer goes past the dead letter, and the producer waits for its place. */
#define PASSED(a, b)                                                                                         \
    {PAIR("letter-passed", a, 1, b, 2), {"send-a | send-a",                                                  \
                                         "take-a abandon take-a | abandon take-a abandon take-a? abandon"},  \
     .max_deliveries = 2}

#define TARGET_FULL(a, b)                                                                                    \
    {PAIR("letter-target-full", a, 2, b, 1), {"send-a send-a take-a take-a | die",                           \
                                              "join-b | take-b release retry"}, .max_deliveries = 1}

/* A last delivery that succeeds is no dead letter, whenever the daemon looks. */
#define LAST_CHANCE(title, a, scene, deliveries)                                                             \
    {PAIR("letter-" title, a, 1, mpmc, 1), {scene " | take-a release", "| retry"},                           \
     .max_deliveries = (deliveries)}

const struct scenario forward_scenarios[] = {
    SETTLED(spsc, spsc),      SETTLED(spsc, mpmc),      SETTLED(spsc, unbounded),
    SETTLED(mpmc, spsc),      SETTLED(mpmc, mpmc),      SETTLED(mpmc, unbounded),
    SETTLED(unbounded, spsc), SETTLED(unbounded, mpmc), SETTLED(unbounded, unbounded),
    BUSY(spsc, mpmc), BUSY(mpmc, unbounded), BUSY(unbounded, spsc),
    RACED(spsc, mpmc), RACED(mpmc, spsc), RACED(unbounded, unbounded),
    OPPOSITE(spsc, mpmc), OPPOSITE(mpmc, unbounded),
    {PAIR("forward-twice", mpmc, 2, spsc, 2),
     {"send-a send-a leave take-a take-a room-b | forward room-b forward", "| retry die"}},
    {PAIR("forward-within", mpmc, 2, mpmc, 1), {"send-b leave take-b room-a forward | take-a room-b forward",
                                                "join-b | take-b release"}, .max_handles = 3},
    {PAIR("forward-at-shutdown", spsc, 1, mpmc, 1),
     {"send-a leave take-a room-b shutdown-b | forward", "join-b | take-b release take-b"}},

    MOVED(spsc, mpmc), MOVED(mpmc, mpmc), MOVED(unbounded, mpmc), MOVED(spsc, unbounded),
    PASSED(spsc, mpmc), PASSED(mpmc, unbounded), PASSED(unbounded, mpmc),
    TARGET_FULL(spsc, mpmc), TARGET_FULL(mpmc, mpmc),
    LAST_CHANCE("only-chance", spsc, "send-a join-a", 1),
    LAST_CHANCE("last-chance", spsc, "send-a take-a abandon", 2),
    LAST_CHANCE("last-chance", mpmc, "send-a take-a abandon", 2),
    {PAIR("letter-slot-reused", mpmc, 1, mpmc, 2),
     {"send-a take-a abandon | send-a take-a? abandon"}, .max_handles = 2, .max_deliveries = 1},
    {PAIR("letter-overwritten", spsc, 1, mpmc, 1),
     {"send-a | send-a send-a", "take-a abandon | take-a release"}, .max_deliveries = 1},
    {PAIR("letter-behind-a-loan", spsc, 3, mpmc, 2),
     {"send-a send-a send-a take-a take-a | abandon take-a? release take-a release"},
     .max_handles = 2, .max_deliveries = 1},
    {PAIR("letter-or-forward", spsc, 1, mpmc, 2), {"send-a leave take-a room-b | forward"},
     .max_handles = 2, .max_deliveries = 1},
    {PAIR("letter-or-forward", mpmc, 1, mpmc, 2), {"send-a leave take-a room-b | forward"},
     .max_handles = 2, .max_deliveries = 1},
    {0},
};
/* clang-format on */
