/* Locks in every state, for top and metrics to show. */
#pragma once

#include "shmq-sync.h"
#include "tests/qctl/tool.h"

static inline shmq *join(const char *name) {
    shmq *party;

    assert_ok(shmq_attach(&party, name, SHMQ_PARTY, 0));
    return party;
}

static inline void make_lock(const char *name, uint32_t kind, uint64_t count) {
    assert_result(shmq_create(name, &(struct shmq_config){sizeof(struct shmq_config), kind, .count = count}),
                  1);
}

/* A stopped process holds `gate`, reads `index` twice, has posted once to `pool` and borrowed one of its four
 * permits. Another waits for `gate`, one for a signal there, and one at the barrier `round`. Returns the
 * first. */
static inline pid_t stage_locks(void) {
    pid_t holder, waiter;

    make_lock("gate", SHMQ_MUTEX, 0);
    make_lock("index", SHMQ_RWLOCK, 0);
    make_lock("pool", SHMQ_SEMAPHORE, 3);
    make_lock("round", SHMQ_BARRIER, 3);
    IN_CHILD(waiter) {
        shmq *gate = join("gate");

        assert_ok(shmq_mutex_lock(gate, 0));
        shmq_cond_wait(gate, 0, SHMQ_FOREVER);
    }
    AWAIT(figure("gate", "dequeued") == 1);
    IN_CHILD(holder) {
        shmq *pool = join("pool");

        assert_ok(shmq_mutex_lock(join("gate"), SHMQ_FOREVER));
        for (int i = 0; i < 2; i++)
            assert_ok(shmq_rwlock_rdlock(join("index"), 0));
        assert_ok(shmq_sem_post(pool));
        assert_ok(shmq_sem_acquire(pool, 0));
        child_halt();
    }
    child_await_halt(holder);
    IN_CHILD(waiter) {
        shmq_mutex_lock(join("gate"), SHMQ_FOREVER);
    }
    IN_CHILD(waiter) {
        shmq_barrier_wait(join("round"), SHMQ_FOREVER);
    }
    return holder;
}
