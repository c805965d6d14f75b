/* The objects of shmq-sync.h, and their counterparts in the C library. */
#include <shmq-sync.h>

#include "tests/bench/contenders/glibc.hpp"
#include "tests/bench/contenders/roster.hpp"
#include "tests/bench/contenders/shmq.hpp"
#include "tests/bench/harness/drills.hpp"

namespace {

template <shmq_kind Kind> struct Ours : NamedQueue {
    Shared<Ledger> guarded;

    explicit Ours(const Setup &setup)
        : NamedQueue(Kind, Count{Kind == SHMQ_BARRIER ? setup.parties : Kind == SHMQ_SEMAPHORE}) {
    }
    Ledger &ledger() {
        return *guarded;
    }

    struct Party : Handle {
        explicit Party(Ours &lock) : Handle(lock, SHMQ_PARTY) {
        }
        void lock() {
            succeeded((Kind == SHMQ_MUTEX ? shmq_mutex_lock : shmq_sem_wait)(q, SHMQ_FOREVER), "lock");
        }
        void unlock() {
            succeeded((Kind == SHMQ_MUTEX    ? shmq_mutex_unlock
                       : Kind == SHMQ_RWLOCK ? shmq_rwlock_unlock
                                             : shmq_sem_post)(q),
                      "unlock");
        }
        void wait(unsigned index) {
            succeeded(shmq_cond_wait(q, index, SHMQ_FOREVER), "shmq_cond_wait");
        }
        void signal(unsigned index) {
            succeeded(shmq_cond_signal(q, index), "shmq_cond_signal");
        }
        void read() {
            succeeded(shmq_rwlock_rdlock(q, SHMQ_FOREVER), "shmq_rwlock_rdlock");
        }
        void write() {
            succeeded(shmq_rwlock_wrlock(q, SHMQ_FOREVER), "shmq_rwlock_wrlock");
        }
        bool meet() {
            return succeeded(shmq_barrier_wait(q, SHMQ_FOREVER), "shmq_barrier_wait");
        }
    };
};

struct RobustMutex : glibc::Mutex {
    struct alignas(APART) : glibc::Condition {
    } conditions[MAX_PARTIES];

    explicit RobustMutex(const Setup &) : Mutex(PTHREAD_MUTEX_ROBUST) {
    }
    void wait(unsigned index) {
        conditions[index].wait(*this);
    }
    void signal(unsigned index) {
        conditions[index].signal();
    }
};

struct WritersFirst : glibc::Rwlock {
    explicit WritersFirst(const Setup &) : Rwlock(PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP) {
    }
    void read() {
        glibc::must(pthread_rwlock_rdlock(&lock));
    }
    void write() {
        glibc::must(pthread_rwlock_wrlock(&lock));
    }
    void unlock() {
        glibc::must(pthread_rwlock_unlock(&lock));
    }
};

struct OnePermit : glibc::Semaphore {
    explicit OnePermit(const Setup &) : Semaphore(1) {
    }
    void lock() {
        wait();
    }
    void unlock() {
        post();
    }
};

struct AllParties : glibc::Barrier {
    explicit AllParties(const Setup &setup) : Barrier(setup.parties) {
    }
    bool meet() {
        return wait();
    }
};

/* As with shmq, what is guarded has lines of its own. */
template <class Object> struct Theirs {
    using Party = Object &;
    Shared<Object> object;
    Shared<Ledger> guarded;

    explicit Theirs(const Setup &setup) : object(setup) {
    }
    Ledger &ledger() {
        return *guarded;
    }
    operator Object &() {
        return *object;
    }
};

template <shmq_kind Kind, class Object, class Steps>
void enrol_pair(Roster &roster, const std::string &name) {
    enrol_drill<Ours<Kind>, Steps>(roster, {"shmq-" + name, "", Role::product, SPECIAL});
    enrol_drill<Theirs<Object>, Steps>(roster, {"glibc-" + name, "", Role::peer, SPECIAL});
}

} // namespace

void enrol_locks(Roster &roster) {
    enrol_pair<SHMQ_MUTEX, RobustMutex, Exclude>(roster, "mutex");
    enrol_pair<SHMQ_MUTEX, RobustMutex, TakeTurns>(roster, "condition");
    enrol_pair<SHMQ_RWLOCK, WritersFirst, MostlyRead>(roster, "rwlock");
    enrol_pair<SHMQ_SEMAPHORE, OnePermit, Exclude>(roster, "semaphore");
    enrol_pair<SHMQ_BARRIER, AllParties, Meet>(roster, "barrier");
}
