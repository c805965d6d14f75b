/* Each of these runs twice: with a process that polls a descriptor, and with one in wait_any(). */
#include "tests/explore/log/judge.h"

#define SHAPE_mpmc       .kind = SHMQ_MPMC
#define SHAPE_spsc       .kind = SHMQ_SPSC
#define SHAPE_rendezvous .kind = SHMQ_RENDEZVOUS
#define SHAPE_unbounded  .kind = SHMQ_UNBOUNDED, .chunks = 2
#define SHAPE_broadcast  .kind = SHMQ_BROADCAST, .family = &log_family
#define SHAPE_latest     .kind = SHMQ_LATEST, .family = &log_family

#define LOOP(way, of, title, slots) .name = way "-" #of "-" title, SHAPE_##of, .capacity = (slots)

/* clang-format off */
#define IN_EACH_KIND(way, of)                                                                                \
    {LOOP(way, of, "message", 1), {"consumer " way " | dequeue dequeue", "producer | enqueue enqueue"}},     \
    {LOOP(way, of, "room", 1), {"consumer | dequeue dequeue",                                                \
                                "producer enqueue " way " | enqueue enqueue"}},                              \
    {LOOP(way, of, "shutdown", 1), {"consumer " way " | drain", "producer reserve | shutdown abandon"}}

#define EITHER_WAY(way)                                                                                      \
    IN_EACH_KIND(way, mpmc), IN_EACH_KIND(way, spsc),                                                        \
    IN_EACH_KIND(way, unbounded), IN_EACH_KIND(way, broadcast),                                              \
    {LOOP(way, latest, "message", 1), {"consumer " way " | dequeue dequeue", "producer | enqueue enqueue"}}, \
    {LOOP(way, spsc, "waiver", 1), {"producer enqueue | enqueue enqueue",                                    \
                                    "consumer " way " | dequeue dequeue dequeue"}, .aged = true},            \
    {LOOP(way, spsc, "hangup", 1), {"consumer+hangup " way " | drain", "producer | enqueue detach"}},        \
    {LOOP(way, mpmc, "hangup", 1), {"producer+hangup enqueue " way " | enqueue", "consumer | die"}},         \
    {LOOP(way, mpmc, "removed", 1), {"producer enqueue " way " | enqueue", "| remove"}},                     \
    {LOOP(way, mpmc, "redelivery", 1), {"producer enqueue detach consumer acquire | die",                    \
                                        "consumer " way " | dequeue"}, .two_kills = true},                   \
    {LOOP(way, unbounded, "redelivery", 1), {"producer enqueue detach consumer acquire | abandon",           \
                                             "consumer " way " | dequeue"}},                                 \
    {LOOP(way, mpmc, "beside-a-sleeper", 2), {"consumer " way " | dequeue", "consumer | dequeue",            \
                                              "producer | enqueue enqueue"}},                                \
    {LOOP(way, mpmc, "does-nothing", 2), {"consumer " way " | watch", "consumer | dequeue",                  \
                                          "producer | enqueue"}},                                            \
    {LOOP(way, mpmc, "two-wakers", 2), {"consumer " way " | dequeue dequeue", "producer | enqueue",          \
                                        "producer | enqueue"}},                                              \
    {LOOP(way, rendezvous, "takes", 1), {"consumer " way " | dequeue", "producer | enqueue"}},               \
    {LOOP(way, rendezvous, "offers", 1), {"producer " way " | offer", "consumer | dequeue"}},                \
    {LOOP(way, rendezvous, "offers-twice", 2), {"producer " way " | offer offer", "consumer | dequeue",      \
                                                "consumer | dequeue"}},                                      \
    {LOOP(way, rendezvous, "offers-to-a-loop", 1), {"producer " way " | offer offer",                        \
                                                    "consumer fd | dequeue dequeue"}}

const struct scenario loop_scenarios[] = {
    EITHER_WAY("fd"),
    EITHER_WAY("any"),
    {LOOP("fd", mpmc, "opened-late", 1), {"consumer | fd watch dequeue", "producer | enqueue"}},
    {LOOP("fd", mpmc, "two-loops", 2), {"consumer fd | dequeue", "consumer fd | dequeue",
                                        "producer | enqueue enqueue"}},
    {LOOP("fd", spsc, "both-ends", 1), {"consumer fd | dequeue dequeue", "producer fd | enqueue enqueue"}},
    {LOOP("fd", spsc, "own-abandon", 2), {"producer enqueue |",
                                          "consumer acquire fd | acquire? abandon watch acquire"}},
    {LOOP("fd", broadcast, "two-loops", 1), {"consumer fd | dequeue", "consumer fd | dequeue",
                                             "producer | enqueue"}},
    {LOOP("any", mpmc, "turns-away", 2), {"consumer any | dequeue", "consumer | dequeue",
                                          "producer | enqueue stir-other"}},
    {0},
};
/* clang-format on */
