#include "tests/lock/party.h"

static void it_counts_from_its_first_value(void **state) {
    shmq *semaphore = create_lock(2);

    assert_result(shmq_depth(semaphore), 2);
    assert_ok(shmq_sem_post(semaphore));
    for (int left = 2; left >= 0; left--) {
        assert_ok(shmq_sem_wait(semaphore, 0));
        assert_result(shmq_depth(semaphore), left);
    }
    assert_result(shmq_sem_wait(semaphore, 0), -EAGAIN);
    assert_int_equal(status_of(LOCK)->enqueued, 1);
    assert_int_equal(status_of(LOCK)->dequeued, 3);
}

static void a_post_and_a_wait_outlast_their_makers(void **state) {
    shmq *semaphore = create_lock(0);

    party_bury(party_holding(do_sem_post));
    assert_result(shmq_depth(semaphore), 1);
    party_bury(party_holding(shmq_sem_wait));
    assert_result(shmq_depth(semaphore), 0);
}

static void each_post_lets_one_sleeper_through(void **state) {
    shmq *semaphore = create_lock(0);
    struct party waiters[3];
    int waiting = 0;

    for (size_t i = 0; i < ELEMENTS(waiters); i++)
        waiters[i] = party_waiting(i == 1 ? shmq_sem_acquire : shmq_sem_wait);
    assert_ok(shmq_sem_post(semaphore));
    assert_ok(shmq_sem_post(semaphore));
    AWAIT(shmq_depth(semaphore) == 0);
    for (size_t i = 0; i < ELEMENTS(waiters); i++)
        waiting += party_is_waiting(waiters[i]);
    assert_int_equal(waiting, 1);
    assert_ok(shmq_sem_post(semaphore));
    for (size_t i = 0; i < ELEMENTS(waiters); i++)
        assert_ok(party_result(waiters[i]));
}

static void a_dead_waiter_takes_no_permit(void **state) {
    shmq *semaphore = create_lock(0);
    struct party doomed = party_waiting(shmq_sem_wait), next = party_waiting(shmq_sem_wait);

    party_kill(doomed);
    assert_ok(shmq_sem_post(semaphore));
    assert_ok(party_result(next));
}

static void only_what_was_borrowed_can_be_released(void **state) {
    shmq *semaphore = create_lock(3), *other = join();

    assert_ok(shmq_sem_wait(semaphore, 0));
    assert_result(shmq_sem_release(semaphore), -EPERM);
    assert_ok(shmq_sem_acquire(semaphore, 0));
    assert_ok(shmq_sem_acquire(semaphore, 0));
    assert_result(shmq_sem_release(other), -EPERM);
    assert_result(shmq_sem_wait(other, 0), -EAGAIN);
    assert_result(shmq_sem_acquire(other, 0), -EAGAIN);
    assert_ok(shmq_sem_release(semaphore));
    assert_ok(shmq_sem_release(semaphore));
    assert_result(shmq_sem_release(semaphore), -EPERM);
    assert_result(shmq_depth(semaphore), 2);
}

static void the_loans_of_the_dead_return_and_no_others(void **state) {
    shmq *semaphore = create_lock(4);
    struct party borrower = party_holding(shmq_sem_acquire);

    assert_ok(party_try(borrower, shmq_sem_acquire));
    assert_ok(party_try(borrower, shmq_sem_wait));
    assert_ok(shmq_sem_acquire(semaphore, 0));
    assert_int_equal(party_status(borrower)->held, 2);
    struct party first = party_waiting(shmq_sem_acquire), second = party_waiting(shmq_sem_wait);

    party_bury(borrower);
    assert_ok(party_result(first));
    assert_ok(party_result(second));
    assert_result(shmq_depth(semaphore), 0);
    assert_int_equal(status_of(LOCK)->abandoned, 2);
}

static void a_detach_returns_its_loans(void **state) {
    shmq *semaphore = create_lock(1);

    assert_ok(shmq_sem_acquire(semaphore, 0));
    struct party next = party_waiting(shmq_sem_acquire);
    detach(semaphore);
    assert_ok(party_result(next));
}

static void a_post_past_the_limit_is_refused_counting_loans(void **state) {
    shmq *semaphore = create_lock(SHMQ_SEM_MAX - 1);

    assert_ok(shmq_sem_post(semaphore));
    assert_result(shmq_sem_post(semaphore), -EOVERFLOW);
    assert_ok(shmq_sem_acquire(semaphore, 0));
    assert_result(shmq_sem_post(semaphore), -EOVERFLOW);
    assert_ok(shmq_sem_release(semaphore));
    assert_result(shmq_depth(semaphore), SHMQ_SEM_MAX);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        SEMAPHORE_TEST(it_counts_from_its_first_value),
        SEMAPHORE_TEST(a_post_and_a_wait_outlast_their_makers),
        SEMAPHORE_TEST(each_post_lets_one_sleeper_through),
        SEMAPHORE_TEST(a_dead_waiter_takes_no_permit),
        SEMAPHORE_TEST(only_what_was_borrowed_can_be_released),
        SEMAPHORE_TEST(the_loans_of_the_dead_return_and_no_others),
        SEMAPHORE_TEST(a_detach_returns_its_loans),
        SEMAPHORE_TEST(a_post_past_the_limit_is_refused_counting_loans),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
