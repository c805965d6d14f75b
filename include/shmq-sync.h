/* shmq: named locks, semaphores and barriers that survive their holders.
 *
 * Create one with shmq_create() and its kind, and attach with SHMQ_PARTY, which takes both r and w. All that
 * shmq.h says of handles, fork, timeouts and errors holds here. What is held belongs to the handle, not to a
 * thread, and a detach gives it up just as a death does.
 *
 * A call on another kind gives -EBADF, as do the calls for messages, shmq_fd() and shmq_wait_any().
 * After shmq_shutdown() every wait and post gives -EPIPE, and what is held can still be given back.
 *
 * In the status, `held` counts holders and lent permits, `dequeued` successful waits, `enqueued` posts, and
 * `abandoned` what was taken back from the dead.
 */
#ifndef SHMQ_SYNC_H
#define SHMQ_SYNC_H

#include "shmq.h"

#ifdef __cplusplus
extern "C" {
#endif

/* SHMQ_MUTEX */

/** Take the mutex. Those that have waited 10 ms are handed it, oldest first.
 *  Returns 0; -EOWNERDEAD, with the mutex held, if its last holder died: repair what it guards, then
 *  unlock as usual; or -EDEADLK if this handle holds it already. */
SHMQ_EXPORT int shmq_mutex_lock(shmq *mutex, int64_t timeout_ns);

/** -EPERM if this handle does not hold it. */
SHMQ_EXPORT int shmq_mutex_unlock(shmq *mutex);

/* Each mutex has this many condition variables, numbered from 0. */
#define SHMQ_CONDITIONS 64

/** Unlock and wait for a signal, as one step, then lock again, however long that takes. The mutex is held
 *  after 0, -EOWNERDEAD, -EAGAIN, -ETIMEDOUT and -EINTR, and not after -EPIPE. Check your condition each
 *  time: a death may wake every waiter. -EPERM if this handle does not hold the mutex. */
SHMQ_EXPORT int shmq_cond_wait(shmq *mutex, unsigned index, int64_t timeout_ns);

/** Wake the longest waiter, or all of them. The caller need not hold the mutex. */
SHMQ_EXPORT int shmq_cond_signal(shmq *mutex, unsigned index);
SHMQ_EXPORT int shmq_cond_broadcast(shmq *mutex, unsigned index);

/* SHMQ_RWLOCK */

/** Take the lock for reading, or for writing. Once a writer waits, new readers wait.
 *  Returns 0; -EOWNERDEAD, with the lock held, if a writer died holding it and none has unlocked it since; or
 *  -EDEADLK if this handle holds it already, in either way. */
SHMQ_EXPORT int shmq_rwlock_rdlock(shmq *rwlock, int64_t timeout_ns);
SHMQ_EXPORT int shmq_rwlock_wrlock(shmq *rwlock, int64_t timeout_ns);

/** -EPERM if this handle does not hold it. */
SHMQ_EXPORT int shmq_rwlock_unlock(shmq *rwlock);

/* SHMQ_SEMAPHORE; shmq_depth() gives the permits that are free */

#define SHMQ_SEM_MAX INT32_MAX

/** Add a permit. -EOVERFLOW past SHMQ_SEM_MAX, counting those on loan. */
SHMQ_EXPORT int shmq_sem_post(shmq *semaphore);

/** Use up a permit, waiting for one. */
SHMQ_EXPORT int shmq_sem_wait(shmq *semaphore, int64_t timeout_ns);

/** Borrow a permit, waiting for one. It returns by itself if the handle dies. A handle may borrow many. */
SHMQ_EXPORT int shmq_sem_acquire(shmq *semaphore, int64_t timeout_ns);

/** Give one back. -EPERM if this handle has borrowed none. */
SHMQ_EXPORT int shmq_sem_release(shmq *semaphore);

/* SHMQ_BARRIER; shmq_depth() gives the parties that are waiting */

/** Wait until `count` parties have arrived. Returns 1 to the last of them and 0 to the others. After any
 *  error the caller is no longer counted. When an attached party dies, the round starts over and every
 *  other handle gets -EOWNERDEAD, in its current wait or its next. To wait for a replacement, call again.
 *  A party that detaches has not died; one that exits without detaching has. */
SHMQ_EXPORT int shmq_barrier_wait(shmq *barrier, int64_t timeout_ns);

#ifdef __cplusplus
}
#endif

#endif
