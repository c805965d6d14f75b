/* The C library's process-shared objects, to be placed in shared memory. */
#pragma once

#include <pthread.h>
#include <semaphore.h>

#include "tests/bench/harness/system.hpp"

namespace glibc {

/* For calls that return an errno. */
inline void must(int error) {
    if (unlikely(error != 0))
        throw_error(error, "pthread");
}

struct Mutex : Unique {
    pthread_mutex_t mutex = {};

    Mutex() : Mutex(PTHREAD_MUTEX_STALLED) {
    }
    explicit Mutex(int robustness) {
        pthread_mutexattr_t attributes;

        must(pthread_mutexattr_init(&attributes));
        must(pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
        must(pthread_mutexattr_setrobust(&attributes, robustness));
        must(pthread_mutex_init(&mutex, &attributes));
    }
    void lock() {
        must(pthread_mutex_lock(&mutex));
    }
    void unlock() {
        must(pthread_mutex_unlock(&mutex));
    }
};

struct Condition : Unique {
    pthread_cond_t condition = {};

    Condition() {
        pthread_condattr_t attributes;

        must(pthread_condattr_init(&attributes));
        must(pthread_condattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
        must(pthread_cond_init(&condition, &attributes));
    }
    void wait(Mutex &held) {
        must(pthread_cond_wait(&condition, &held.mutex)); // NOLINT(*-spuriously-wake-up-functions,cert-con*)
    }
    void signal() {
        must(pthread_cond_signal(&condition));
    }
};

struct Rwlock : Unique {
    pthread_rwlock_t lock = {};

    explicit Rwlock(int preference) {
        pthread_rwlockattr_t attributes;

        must(pthread_rwlockattr_init(&attributes));
        must(pthread_rwlockattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
        must(pthread_rwlockattr_setkind_np(&attributes, preference));
        must(pthread_rwlock_init(&lock, &attributes));
    }
};

struct Semaphore : Unique {
    sem_t semaphore = {};

    explicit Semaphore(unsigned permits) {
        checked(sem_init(&semaphore, true, permits), "sem_init");
    }
    void wait() {
        checked(sem_wait(&semaphore), "sem_wait");
    }
    void post() {
        checked(sem_post(&semaphore), "sem_post");
    }
};

struct Barrier : Unique {
    pthread_barrier_t barrier = {};

    explicit Barrier(unsigned parties) {
        pthread_barrierattr_t attributes;

        must(pthread_barrierattr_init(&attributes));
        must(pthread_barrierattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
        must(pthread_barrier_init(&barrier, &attributes, parties));
    }
    /* True for one party of each round. */
    bool wait() {
        int result = pthread_barrier_wait(&barrier);

        must(result == PTHREAD_BARRIER_SERIAL_THREAD ? 0 : result);
        return result != 0;
    }
};

} // namespace glibc
