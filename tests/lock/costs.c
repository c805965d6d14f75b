/* Without contention, no call enters the kernel. */
#include <sys/syscall.h>

#include "tests/lock/party.h"

static void use_once(shmq *q) {
    switch (kind) {
    case SHMQ_MUTEX:
        assert_ok(shmq_mutex_lock(q, SHMQ_FOREVER));
        assert_ok(shmq_cond_signal(q, 0));
        assert_ok(shmq_cond_broadcast(q, 1));
        assert_ok(shmq_mutex_unlock(q));
        break;
    case SHMQ_RWLOCK:
        assert_ok(shmq_rwlock_rdlock(q, SHMQ_FOREVER));
        assert_ok(shmq_rwlock_unlock(q));
        assert_ok(shmq_rwlock_wrlock(q, SHMQ_FOREVER));
        assert_ok(shmq_rwlock_unlock(q));
        break;
    case SHMQ_SEMAPHORE:
        assert_ok(shmq_sem_post(q));
        assert_ok(shmq_sem_acquire(q, SHMQ_FOREVER));
        assert_ok(shmq_sem_release(q));
        assert_ok(shmq_sem_wait(q, SHMQ_FOREVER));
        break;
    default:
        assert_result(shmq_barrier_wait(q, SHMQ_FOREVER), 1);
    }
}

static void assert_no_system_call(void) {
    pid_t pid;

    IN_CHILD(pid) {
        shmq *q;

        assert_ok(shmq_attach(&q, LOCK, SHMQ_PARTY, 0));
        use_once(q); /* finds out that the last sleeper has gone */
        filter_system_call(SYS_exit_group, true);
        for (int i = 0; i < 100000; i++)
            use_once(q);
    }
    child_join(pid);
}

static void uncontended_calls_make_no_system_call(void **state) {
    create_lock(kind == SHMQ_BARRIER);
    assert_no_system_call();
}

static void nor_do_they_after_contention_and_a_death(void **state) {
    lock_call *take = kind == SHMQ_MUTEX ? shmq_mutex_lock : shmq_rwlock_wrlock;
    shmq *q = create_lock(0);
    struct party holder = party_holding(take), waiter = party_waiting(take);

    assert_result(take(q, 5 * BRIEFLY), -ETIMEDOUT);
    party_bury(waiter);
    assert_ok(party_try(holder, kind == SHMQ_MUTEX ? do_mutex_unlock : do_rwlock_unlock));
    assert_no_system_call();
}

int main(void) {
    const struct CMUnitTest tests[] = {
        EVERY_LOCK(uncontended_calls_make_no_system_call),
        MUTEX_TEST(nor_do_they_after_contention_and_a_death),
        RWLOCK_TEST(nor_do_they_after_contention_and_a_death),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
