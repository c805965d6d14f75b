/* What the end-to-end tests share: a queue of any kind, and numbered messages through it. */
#pragma once

#include "client/handle.h"
#include "tests/support/daemon.h"
#include "tests/support/message.h"

#define QUEUE   "jobs"
#define LARGEST 512U

#ifdef __SANITIZE_ADDRESS__
#define SANITIZED true
#else
#define SANITIZED false
#endif

/* Each runs with a daemon of its own in *state, and with `kind` and `kind_flags` set. */
#define KIND_TEST(test, name, ...)                                                                           \
    {                                                                                                        \
#test " (" name ")", test, fixture_setup, fixture_teardown, &(struct shmq_config) {                  \
            .kind = __VA_ARGS__                                                                              \
        }                                                                                                    \
    }
#define MPMC_TEST(test)       KIND_TEST(test, "mpmc", SHMQ_MPMC)
#define SPSC_TEST(test)       KIND_TEST(test, "spsc", SHMQ_SPSC)
#define RENDEZVOUS_TEST(test) KIND_TEST(test, "rendezvous", SHMQ_RENDEZVOUS)
#define UNBOUNDED_TEST(test)  KIND_TEST(test, "unbounded", SHMQ_UNBOUNDED)
#define BROADCAST_TEST(test)  KIND_TEST(test, "broadcast", SHMQ_BROADCAST)
#define LOSSY_TEST(test)      KIND_TEST(test, "lossy", SHMQ_BROADCAST, .flags = SHMQ_LOSSY)
#define LATEST_TEST(test)     KIND_TEST(test, "latest", SHMQ_LATEST)

#define BOTH_RINGS(test)     MPMC_TEST(test), SPSC_TEST(test)
#define POOL_KINDS(test)     MPMC_TEST(test), UNBOUNDED_TEST(test)  /* many consumers share a backlog */
#define WORK_KINDS(test)     BOTH_RINGS(test), UNBOUNDED_TEST(test) /* a message waits for one consumer */
#define LOSSLESS_KINDS(test) WORK_KINDS(test), BROADCAST_TEST(test)
#define LOSSY_KINDS(test)    LOSSY_TEST(test), LATEST_TEST(test)
#define BUFFERED_KINDS(test) LOSSLESS_KINDS(test), LOSSY_KINDS(test)
#define EVERY_KIND(test)     BUFFERED_KINDS(test), RENDEZVOUS_TEST(test)

#define CONFIG_OF(...) (&(struct shmq_config){.size = sizeof(struct shmq_config), __VA_ARGS__})
#define CONFIG(...)    CONFIG_OF(.kind = kind, .flags = kind_flags, __VA_ARGS__)

/* A failure of a call that takes a name, and a word that its explanation must have. */
#define assert_refused(call, expected, word)                                                                 \
    do {                                                                                                     \
        assert_result(call, expected);                                                                       \
        assert_contains(shmq_last_error(), word);                                                            \
    } while (0)

extern enum shmq_kind kind;
extern uint32_t kind_flags;

int fixture_setup(void **state);
int fixture_teardown(void **state);

/* Make QUEUE, for `capacity` messages of LARGEST bytes; a latest queue for its one. */
void create(uint64_t capacity);

/* Attach until detach() or the end of the test. The handle does not take the once-a-second second look,
 * which would hide a lost wake-up. */
shmq *attach_to(const char *name, unsigned flags, int64_t timeout_ns);
shmq *attach(unsigned flags);
void detach(shmq *q);

/* The result of attaching, with the handle detached again. */
int try_attach(const char *name, unsigned flags, int64_t timeout_ns);

/* Valid until the next call. */
const struct shmq_status *status_of(const char *name);

/* Send, or expect in order, the messages numbered from `first` on, of mixed sizes. These wait for ever. */
void produce(shmq *q, uint64_t first, uint64_t count);
void consume(shmq *q, uint64_t first, uint64_t count);

/* Send largest messages, numbered from `first` on, until the queue is full. Returns how many. */
uint64_t fill(shmq *q, uint64_t first);

/* Likewise from 0, into an empty queue, which must take `capacity`; an unbounded one may take more. */
uint64_t fill_to(shmq *q, uint64_t capacity);

/* Reserve and write message `number`; acquire it and check it. */
struct shmq_message reserve(shmq *q, uint64_t number);
struct shmq_message acquire(shmq *q, uint64_t number, uint32_t deliveries);

/* The number of a message, which must be whole. */
uint64_t number_in(const void *data, ssize_t size);

/* The result of dequeuing into a buffer that nobody reads. */
ssize_t discard(shmq *q, int64_t timeout_ns);

/* A child that has reserved, or acquired, `count` messages from `first` on, and has stopped. When continued,
 * it commits or releases them. */
pid_t start_holder(unsigned flags, uint64_t first, unsigned count);

/* From here on, SIGUSR1 runs a handler that does nothing, with SA_RESTART. */
void catch_sigusr1(void);

/* Send SIGUSR1 to a child while it sleeps in a call. The daemon must have no more to do for that call. */
void interrupt_sleep(const struct daemon *daemon, pid_t pid);

unsigned count_mappings(pid_t pid, const char *part);

/* Every call that needs no loan, on whichever of the two ends it belongs to. */
void assert_every_call_gives(shmq *producer, shmq *consumer, int error);

/* How many descriptors the daemon has, once it has closed every connection and gone to sleep. */
unsigned daemon_settled_descriptors(const struct daemon *daemon);

/* From here on, die of this system call; or, if it is to be the `only` one, of every other. */
void filter_system_call(int number, bool only);

/* From here on, it fails with EPERM, as in a container. */
void deny_system_call(int number);
