/* party.h and each object's file have the verbs. */
#include "tests/explore/lock/party.h"

#define MUTEX(title)     .name = "mutex-" title, .family = &exclusion_family, .kind = SHMQ_MUTEX, .capacity = 0
#define CONDITION(title) .name = "cond-" title, .family = &condition_family, .kind = SHMQ_MUTEX, .capacity = 0
#define RWLOCK(title)    .name = "rwlock-" title, .family = &exclusion_family, .kind = SHMQ_RWLOCK, .capacity = 0
#define SEMAPHORE(title, permits)                                                                            \
    .name = "semaphore-" title, .family = &semaphore_family, .count = (permits), .kind = SHMQ_SEMAPHORE,     \
    .capacity = 0
#define BARRIER(title, parties)                                                                              \
    .name = "barrier-" title, .family = &barrier_family, .count = (parties), .kind = SHMQ_BARRIER,           \
    .capacity = 0

/* clang-format off */
const struct scenario lock_scenarios[] = {
    {MUTEX("two"), {"attach | lock unlock", "attach | lock unlock"}},
    {MUTEX("two-sleepers"), {"attach lock | unlock", "attach | lock unlock", "attach | lock unlock"}},
    {MUTEX("misuse"), {"attach | lock lock unlock unlock", "attach | lock? unlock"}},
    {MUTEX("holder-dies"), {"attach lock | die", "attach | lock unlock lock unlock"}, .two_kills = true},
    {MUTEX("holder-detaches"), {"attach lock | detach attach lock unlock", "attach | lock unlock"}},
    {MUTEX("two-recoverers"), {"attach lock | die", "attach | recover lock unlock"}},
    {MUTEX("entry-reused"), {"attach lock | die", "| attach lock unlock", "attach |"}, .max_handles = 2},
    {MUTEX("hand-off"), {"attach lock | tick unlock lock unlock", "attach | lock unlock"}},
    {MUTEX("oldest-first"), {"attach lock | tick tick unlock", "attach | lock unlock", "attach | lock unlock"}},
    {MUTEX("newcomer-goes-hungry"), {"attach lock | tick unlock lock? unlock", "| attach lock unlock"}},
    {MUTEX("handed-on-after-death"), {"attach lock | tick die", "attach | lock unlock", "attach | lock? unlock"}},
    {MUTEX("heir-times-out"),
     {"attach lock | tick tick unlock", "attach | lock-patiently unlock", "attach | lock unlock"}},
    {MUTEX("heir-interrupted"), {"attach lock | tick interrupt unlock lock unlock", "attach | lock unlock"}},
    {MUTEX("offer-lapses"), {"attach lock | tick unlock tick tick lock unlock", "attach | lock unlock"}},
    {MUTEX("timeout"), {"attach lock | unlock", "attach | lock-briefly unlock", "attach | lock unlock"}},
    {MUTEX("shutdown"), {"attach lock | shutdown unlock", "attach | lock unlock"}},

    {CONDITION("signal"), {"attach | lock take unlock", "attach | lock put signal unlock"}},
    {CONDITION("signal-unlocked"), {"attach | lock take unlock", "attach | lock put unlock signal"}},
    {CONDITION("idle-signals"),
     {"attach lock | take? take unlock", "attach | signal lock put signal unlock"}},
    {CONDITION("one-by-one"), {"attach lock | take unlock", "attach | lock take unlock",
                               "attach | signal-other lock put signal put signal unlock"}},
    {CONDITION("two-waiters"),
     {"attach lock | take unlock", "attach | lock take unlock", "attach | lock put signal unlock"}},
    {CONDITION("two-signallers"), {"attach lock | take unlock", "attach | lock take unlock",
                                   "attach | lock put unlock signal", "attach | lock put unlock signal"},
     .random_only = true},
    {CONDITION("broadcast"),
     {"attach lock | take unlock", "attach | lock take unlock", "attach | lock put put broadcast unlock"}},
    {CONDITION("timeout"),
     {"attach lock | take-briefly unlock", "attach | lock take unlock", "attach | lock put signal unlock"}},
    {CONDITION("interrupted"), {"attach lock | take unlock", "attach | lock put interrupt signal interrupt unlock"}},
    {CONDITION("two-variables"), {"attach lock | take unlock", "attach | lock take-other unlock",
                                  "attach | lock put-other signal-other unlock"}},
    {CONDITION("signaller-dies"), {"attach lock | take unlock", "attach | lock put die"}, .two_kills = true},
    {CONDITION("shutdown"), {"attach lock | take unlock", "| shutdown"}},

    {RWLOCK("reader-writer"), {"attach | share unlock", "attach | lock unlock"}},
    {RWLOCK("read-before"), {"attach share unlock | share unlock", "attach | lock unlock lock unlock"}},
    {RWLOCK("two-writers"), {"attach | lock unlock", "attach | lock unlock"}},
    {RWLOCK("newcomer"), {"attach share unlock | lock unlock", "| attach share unlock"}},
    {RWLOCK("misuse"), {"attach | share lock unlock unlock", "attach | lock? unlock"}},
    {RWLOCK("two-readers-leave"), {"attach share | unlock", "attach share | unlock", "attach | lock unlock"}},
    {RWLOCK("two-first-readers"), {"attach | share unlock", "attach | share unlock", "attach | lock unlock"}},
    {RWLOCK("two-readers-wake"), {"attach lock | unlock", "attach | share", "attach | share"}},
    {RWLOCK("writer-first"), {"attach share | unlock share unlock", "attach | lock unlock"}},
    {RWLOCK("writers-first"),
     {"attach lock | unlock share unlock", "attach | lock unlock", "attach | lock unlock"}},
    {RWLOCK("writer-comes-back"), {"attach share | share? unlock share unlock", "attach lock-briefly | lock unlock"}},
    {RWLOCK("writer-gives-up"), {"attach share |", "attach | lock-patiently", "attach | share unlock"}},
    {RWLOCK("two-writers-give-up"),
     {"attach share |", "attach | lock-briefly", "attach | lock-briefly", "attach | share"}},
    {RWLOCK("waiting-writer-dies"), {"attach share |", "attach | lock", "attach | share unlock"}},
    {RWLOCK("reader-dies"), {"attach share | die", "attach | lock unlock"}, .two_kills = true},
    {RWLOCK("writer-dies"), {"attach lock | die", "attach | share unlock lock unlock share"}, .two_kills = true},
    {RWLOCK("holders-detach"), {"attach lock | detach", "attach | share detach"}},
    {RWLOCK("reader-succeeded"), {"attach share | read unlock detach", "| attach", "attach | lock unlock"}},
    {RWLOCK("entry-reused"), {"attach share | die", "| attach share", "attach | lock unlock"}, .max_handles = 2},
    {RWLOCK("shutdown"), {"attach lock | shutdown unlock", "attach | lock", "attach | share"}},

    {SEMAPHORE("flag", 0), {"attach | write post", "attach | wait read"}},
    {SEMAPHORE("two-sleepers", 0), {"attach | post post", "attach | wait", "attach | wait"}},
    {SEMAPHORE("as-a-lock", 1), {"attach | acquire write release", "attach | acquire write release"}},
    {SEMAPHORE("lent-before", 1), {"attach acquire release | acquire write release", "attach | acquire write release"}},
    {SEMAPHORE("newcomer", 1), {"attach | acquire write release", "| attach acquire write release release"}},
    {SEMAPHORE("lent-again", 2), {"attach acquire acquire release | acquire? release release acquire?",
                                  "attach | wait? post acquire?"}},
    {SEMAPHORE("two-of-three", 2), {"attach | acquire", "attach | acquire release", "attach | acquire release"}},
    {SEMAPHORE("lent-or-used", 1), {"attach | acquire release", "attach | wait post", "attach | wait?"}},
    {SEMAPHORE("borrower-dies", 2), {"attach acquire acquire | die", "attach | wait", "attach | acquire"}},
    {SEMAPHORE("two-recoverers", 1), {"attach acquire | die", "attach | recover acquire acquire?"}},
    {SEMAPHORE("borrower-detaches", 2), {"attach acquire acquire | detach attach acquire", "attach | wait"}},
    {SEMAPHORE("timeout", 0), {"attach | tick tick post", "attach | wait-patiently", "attach | acquire"}},
    {SEMAPHORE("shutdown", 1), {"attach acquire | shutdown release post", "attach | wait"}},

    {BARRIER("two-rounds", 2), {"attach | write arrive arrive read", "attach | arrive write arrive"}},
    {BARRIER("three", 3), {"attach | arrive", "attach | arrive", "attach | arrive"}},
    {BARRIER("more-than-count", 2), {"attach | arrive", "attach | arrive arrive", "attach | arrive"}},
    {BARRIER("timeout", 2), {"attach | arrive-briefly arrive?", "attach | arrive"}},
    {BARRIER("timeout-of-three", 3), {"attach | arrive-briefly", "attach | arrive", "attach | arrive"}},
    {BARRIER("party-dies", 2), {"attach | die", "attach | arrive arrive?"}, .two_kills = true},
    {BARRIER("replacement", 2), {"attach | die", "attach | persist", "| attach persist"}, .max_handles = 2},
    {BARRIER("spare", 2), {"attach | die", "attach | persist", "attach | persist"}},
    {BARRIER("two-recoverers", 2), {"attach | die", "attach | recover arrive? arrive?"}},
    {BARRIER("two-deaths", 3), {"attach | arrive die", "attach | die", "attach | arrive recover arrive?"}},
    {BARRIER("party-detaches", 2), {"attach | arrive detach", "attach | arrive arrive?"}},
    {BARRIER("shutdown", 2), {"attach | arrive", "attach | arrive", "| shutdown"}},
    {0},
};
/* clang-format on */
