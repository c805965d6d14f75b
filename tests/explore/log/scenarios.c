#include "tests/explore/log/judge.h"

#define LOG(title, of, slots)  .name = "log-" title, .family = &log_family, .kind = (of), .capacity = (slots)
#define BLOCKING(title, slots) LOG("blocking-" title, SHMQ_BROADCAST, slots)
#define LOSSY(title, slots)    .flags = SHMQ_LOSSY, LOG("lossy-" title, SHMQ_BROADCAST, slots)
#define LATEST(title)          LOG("latest-" title, SHMQ_LATEST, 1)

/* clang-format off */
const struct scenario log_scenarios[] = {
    {BLOCKING("one-buffer", 1), {"producer | enqueue enqueue-small",
                                 "consumer | acquire release dequeue"}},
    {BLOCKING("one-order", 2), {"producer | enqueue?", "producer | enqueue?",
                                "consumer | dequeue-small acquire?", "consumer |"}},
    {BLOCKING("slowest", 1), {"producer enqueue? | enqueue enqueue",
                              "consumer | dequeue", "consumer | acquire detach"}},
    {BLOCKING("two-sleepers", 2), {"consumer |", "producer enqueue enqueue | enqueue", "producer | enqueue",
                                   "consumer | detach"}},
    {BLOCKING("room-for-two", 2), {"consumer | dequeue dequeue",
                                   "producer enqueue enqueue | enqueue", "producer | enqueue"}},
    {BLOCKING("newcomer", 1), {"producer enqueue | enqueue enqueue", "| consumer acquire?"}},
    {BLOCKING("successor", 2), {"consumer detach |", "producer enqueue enqueue | enqueue enqueue",
                                "| consumer acquire?"}, .max_handles = 2},
    {BLOCKING("dead-consumer", 1), {"consumer | acquire die", "producer enqueue | enqueue enqueue"}},
    {BLOCKING("round-a-writer", 2), {"producer reserve | commit", "producer | enqueue enqueue enqueue",
                                     "consumer | dequeue? dequeue?"}},
    {BLOCKING("dropped", 1), {"producer reserve | abandon", "producer | enqueue", "consumer | dequeue"}},
    {BLOCKING("put-back", 3), {"consumer | acquire acquire abandon acquire release acquire?",
                               "producer enqueue enqueue | enqueue enqueue"}},
    {BLOCKING("shutdown", 2), {"producer | enqueue", "| shutdown", "consumer | drain"}},
    {BLOCKING("shutdown-last-loans", 2), {"producer reserve reserve shutdown | commit abandon",
                                          "consumer | drain"}},
    {BLOCKING("shutdown-when-full", 1), {"consumer | shutdown drain", "producer enqueue | enqueue"}},
    {BLOCKING("two-recoverers", 1), {"producer reserve | commit die", "| producer enqueue?", "consumer | dequeue?"},
     .max_handles = 2, .two_daemons = true},

    {LOSSY("overrun", 1), {"consumer | acquire? release acquire?",
                           "producer enqueue enqueue enqueue | enqueue? enqueue? enqueue?"}},
    {LOSSY("lag", 2), {"consumer | dequeue-small acquire abandon dequeue",
                       "producer enqueue enqueue enqueue enqueue | enqueue? enqueue?"}},
    {LOSSY("two-pins", 1), {"consumer | acquire? release acquire?", "consumer | acquire?",
                            "producer enqueue enqueue enqueue enqueue | enqueue? enqueue?"}},
    {LOSSY("two-writers", 1), {"producer enqueue enqueue | enqueue? enqueue?", "producer enqueue | enqueue? reserve?"}},
    {LOSSY("moving-writer", 1), {"producer enqueue enqueue enqueue | reserve?",
                                 "producer | reserve? abandon reserve? abandon reserve? abandon reserve?"}},
    {LOSSY("moving-pins", 1), {"consumer | acquire? abandon acquire? release acquire?", "consumer | dequeue? acquire?",
                               "producer enqueue enqueue enqueue enqueue | enqueue? enqueue? enqueue? enqueue?"},
     .random_only = true},
    {LOSSY("shutdown", 1), {"consumer | drain", "producer enqueue | enqueue?", "| shutdown"}, .max_handles = 2},

    {LATEST("first-value"), {"producer | enqueue? enqueue?", "consumer | acquire release acquire"}},
    {LATEST("newcomer"), {"producer enqueue enqueue enqueue | enqueue? enqueue?", "| consumer acquire? abandon dequeue?"}},
    {LATEST("two-writers"), {"producer enqueue enqueue | enqueue?", "producer enqueue enqueue | enqueue?",
                             "consumer | acquire?"}},
    {LATEST("dead-writer"), {"producer enqueue enqueue enqueue | reserve? die", "| consumer acquire?"}},
    /* The dead writer's line has been used again, so recovery cannot tell whether it had committed. */
    {LATEST("lapped-writer"), {"producer reserve | commit", "producer | enqueue? detach consumer acquire?",
                               "producer | enqueue? enqueue? enqueue? enqueue? reserve?",
                               "| producer reserve?"}, .max_handles = 3},

    {BLOCKING("crowd", 3), {"producer | enqueue enqueue", "producer | reserve commit", "producer | reserve abandon enqueue",
                            "consumer | acquire acquire abandon drain", "| consumer dequeue detach",
                            "consumer | dequeue dequeue shutdown drain"}, .random_only = true},
    {LOSSY("crowd", 2), {"producer enqueue enqueue enqueue enqueue | enqueue? enqueue? enqueue?",
                         "producer enqueue enqueue | reserve? abandon enqueue? enqueue?",
                         "consumer | acquire release acquire", "consumer | acquire abandon dequeue acquire?"},
     .random_only = true},
    {LATEST("crowd"), {"producer enqueue enqueue enqueue | enqueue? enqueue?", "producer | enqueue? reserve? abandon",
                       "producer enqueue enqueue | enqueue? enqueue?", "consumer | acquire release acquire",
                       "| consumer dequeue acquire?"}, .random_only = true},
    {0},
};
/* clang-format on */
