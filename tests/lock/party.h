/* A lock of any kind, and processes that make calls on it when the test says so. */
#pragma once

#include "shmq-sync.h"
#include "tests/client/fixture.h"

#define LOCK "gate"

#define MUTEX_TEST(test)     KIND_TEST(test, "mutex", SHMQ_MUTEX)
#define RWLOCK_TEST(test)    KIND_TEST(test, "rwlock", SHMQ_RWLOCK)
#define SEMAPHORE_TEST(test) KIND_TEST(test, "semaphore", SHMQ_SEMAPHORE)
#define BARRIER_TEST(test)   KIND_TEST(test, "barrier", SHMQ_BARRIER)
#define EVERY_LOCK(test)     MUTEX_TEST(test), RWLOCK_TEST(test), SEMAPHORE_TEST(test), BARRIER_TEST(test)

/* As shmq_mutex_lock(3) has them. */
#define HUNGRY_AFTER_NS (10 * NS_PER_MS)
#define OFFER_NS        (20 * NS_PER_MS)

/* For a wait that is meant to time out. */
#define BRIEFLY (3 * NS_PER_MS)

/* Make LOCK, and attach to it as attach_to() does. */
shmq *create_lock(uint64_t count);
shmq *join(void);

typedef int lock_call(shmq *q, int64_t timeout_ns);

/* The calls that have another form. The last waits on condition 0. */
lock_call do_mutex_unlock, do_rwlock_unlock, do_sem_post, do_sem_release, do_detach, do_cond_wait;

struct party {
    pid_t pid;
    int fd;
};

/* A process that has attached to LOCK. SIGUSR1 runs a handler in it. */
struct party party_start(void);

/* One that holds what `call` takes; one that is asleep in `call`. */
struct party party_holding(lock_call *call);
struct party party_waiting(lock_call *call);

/* Have it make a call that does not wait, and return the result. */
int party_try(struct party party, lock_call *call);

/* Have it start a call, and wait until it sleeps there. */
void party_wait(struct party party, lock_call *call);

/* Have it start a call, and return at once. */
void party_begin(struct party party, lock_call *call, int64_t timeout_ns);

/* The result of the call that it has started. */
int party_result(struct party party);

/* Whether it sleeps in that call still, or again. */
bool party_is_waiting(struct party party);

/* Wait until a waiter for a mutex is in line for it. From then on, it sleeps until it is woken. */
void party_await_hunger(struct party party);

/* End its sleep with a signal, and return the result. */
int party_interrupt(struct party party, const struct daemon *daemon);

/* SIGKILL. The second also waits until the daemon has recovered what it had. */
void party_kill(struct party party);
void party_bury(struct party party);

/* Its row in the status, valid until the next. */
const struct shmq_handle_status *party_status(struct party party);
