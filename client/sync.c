/* The public calls on locks: check what the caller passed, then hand over to the endpoint. */
#include "client/handle.h"
#include "shmq-sync.h"

/* An inherited handle is all zero, and so of none of these kinds. */
static ALWAYS_INLINE bool refuses(const shmq *q, enum shmq_kind kind, int64_t timeout_ns) {
    return unlikely(!q || q->endpoint.segment.geometry.kind != kind || timeout_ns < SHMQ_FOREVER);
}

static COLD int why_refused(const shmq *q, enum shmq_kind kind) {
    int r = handle_check(q);

    if (r < 0)
        return r;
    return q->endpoint.segment.geometry.kind == kind ? -EINVAL : -EBADF;
}

/* The result of `call`, if `q` is of this kind and the timeout makes sense. */
#define CHECKED(q, kind, timeout_ns, call) (refuses(q, kind, timeout_ns) ? why_refused(q, kind) : (call))

int shmq_mutex_lock(shmq *mutex, int64_t timeout_ns) {
    return CHECKED(mutex, SHMQ_MUTEX, timeout_ns, mutex_lock(&mutex->endpoint, timeout_ns));
}

int shmq_mutex_unlock(shmq *mutex) {
    return CHECKED(mutex, SHMQ_MUTEX, 0, mutex_unlock(&mutex->endpoint));
}

int shmq_cond_wait(shmq *mutex, unsigned index, int64_t timeout_ns) {
    if (index >= SHMQ_CONDITIONS)
        return -EINVAL;
    return CHECKED(mutex, SHMQ_MUTEX, timeout_ns, condition_wait(&mutex->endpoint, index, timeout_ns));
}

int shmq_cond_signal(shmq *mutex, unsigned index) {
    if (index >= SHMQ_CONDITIONS)
        return -EINVAL;
    return CHECKED(mutex, SHMQ_MUTEX, 0, condition_signal(&mutex->endpoint, index));
}

int shmq_cond_broadcast(shmq *mutex, unsigned index) {
    if (index >= SHMQ_CONDITIONS)
        return -EINVAL;
    return CHECKED(mutex, SHMQ_MUTEX, 0, condition_broadcast(&mutex->endpoint, index));
}

int shmq_rwlock_rdlock(shmq *rwlock, int64_t timeout_ns) {
    return CHECKED(rwlock, SHMQ_RWLOCK, timeout_ns, rwlock_read(&rwlock->endpoint, timeout_ns));
}

int shmq_rwlock_wrlock(shmq *rwlock, int64_t timeout_ns) {
    return CHECKED(rwlock, SHMQ_RWLOCK, timeout_ns, rwlock_write(&rwlock->endpoint, timeout_ns));
}

int shmq_rwlock_unlock(shmq *rwlock) {
    return CHECKED(rwlock, SHMQ_RWLOCK, 0, rwlock_unlock(&rwlock->endpoint));
}

int shmq_sem_post(shmq *semaphore) {
    return CHECKED(semaphore, SHMQ_SEMAPHORE, 0, semaphore_post(&semaphore->endpoint));
}

int shmq_sem_wait(shmq *semaphore, int64_t timeout_ns) {
    return CHECKED(semaphore, SHMQ_SEMAPHORE, timeout_ns, semaphore_wait(&semaphore->endpoint, timeout_ns));
}

int shmq_sem_acquire(shmq *semaphore, int64_t timeout_ns) {
    return CHECKED(semaphore, SHMQ_SEMAPHORE, timeout_ns,
                   semaphore_acquire(&semaphore->endpoint, timeout_ns));
}

int shmq_sem_release(shmq *semaphore) {
    return CHECKED(semaphore, SHMQ_SEMAPHORE, 0, semaphore_release(&semaphore->endpoint));
}

int shmq_barrier_wait(shmq *barrier, int64_t timeout_ns) {
    return CHECKED(barrier, SHMQ_BARRIER, timeout_ns, barrier_wait(&barrier->endpoint, timeout_ns));
}
