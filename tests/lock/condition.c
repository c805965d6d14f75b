#include "tests/lock/party.h"

#define LAST (SHMQ_CONDITIONS - 1)

static int wait_on_last(shmq *mutex, int64_t timeout_ns) {
    return shmq_cond_wait(mutex, LAST, timeout_ns);
}

/* Leaves the mutex to the next, so that several can be woken at once. */
static int wait_and_unlock(shmq *mutex, int64_t timeout_ns) {
    int r = shmq_cond_wait(mutex, 0, timeout_ns);

    assert_ok(shmq_mutex_unlock(mutex));
    return r;
}

static struct party start_waiter(lock_call *wait) {
    struct party party = party_holding(shmq_mutex_lock);

    party_wait(party, wait);
    return party;
}

static void a_wait_takes_the_mutex_and_a_valid_index(void **state) {
    shmq *mutex = create_lock(0);

    assert_result(shmq_cond_wait(mutex, 0, SHMQ_FOREVER), -EPERM);
    assert_ok(shmq_mutex_lock(mutex, 0));
    assert_result(shmq_cond_wait(mutex, SHMQ_CONDITIONS, 0), -EINVAL);
    assert_result(shmq_cond_signal(mutex, SHMQ_CONDITIONS), -EINVAL);
    assert_result(shmq_cond_broadcast(mutex, UINT_MAX), -EINVAL);
    assert_ok(shmq_mutex_unlock(mutex));
}

static void a_wait_gives_up_the_mutex_and_returns_only_with_it(void **state) {
    shmq *mutex = create_lock(0);
    struct party waiter = start_waiter(do_cond_wait);

    assert_int_equal(party_status(waiter)->activity, SHMQ_ASLEEP | SHMQ_ON_CONDITION);
    assert_ok(shmq_mutex_lock(mutex, 0));
    assert_ok(shmq_cond_signal(mutex, 0));
    assert_true(party_is_waiting(waiter));
    assert_int_equal(party_status(waiter)->activity, SHMQ_ASLEEP);
    assert_ok(shmq_mutex_unlock(mutex));
    assert_ok(party_result(waiter));
    assert_result(shmq_mutex_lock(mutex, 0), -EAGAIN);
}

static void a_wait_that_fails_returns_with_the_mutex_too(void **state) {
    create_lock(0);
    struct party waiter = start_waiter(do_cond_wait);

    assert_result(party_interrupt(waiter, *state), -EINTR);
    assert_result(party_try(waiter, do_cond_wait), -EAGAIN);
    party_begin(waiter, do_cond_wait, BRIEFLY);
    assert_result(party_result(waiter), -ETIMEDOUT);
    assert_ok(party_try(waiter, do_mutex_unlock));
}

static void a_signal_is_not_kept_for_a_later_waiter(void **state) {
    shmq *mutex = create_lock(0);

    assert_ok(shmq_mutex_lock(mutex, 0));
    assert_result(shmq_cond_wait(mutex, 0, 0), -EAGAIN);
    assert_ok(shmq_cond_signal(mutex, 0));
    assert_ok(shmq_cond_broadcast(mutex, 0));
    assert_result(shmq_cond_wait(mutex, 0, BRIEFLY), -ETIMEDOUT);
}

static void a_signal_wakes_the_longest_waiter_alone(void **state) {
    shmq *mutex = create_lock(0);
    struct party waiters[3] = {party_start(), party_start(), party_start()};
    static const size_t order[] = {1, 2, 0}; /* not that of their handles */

    for (size_t i = 0; i < ELEMENTS(order); i++) {
        assert_ok(party_try(waiters[order[i]], shmq_mutex_lock));
        party_wait(waiters[order[i]], wait_and_unlock);
    }
    for (size_t i = 0; i < ELEMENTS(order); i++) {
        assert_ok(shmq_cond_signal(mutex, 0));
        assert_ok(party_result(waiters[order[i]]));
        for (size_t later = i + 1; later < ELEMENTS(order); later++)
            assert_true(party_is_waiting(waiters[order[later]]));
    }
}

static void a_broadcast_wakes_all_on_its_index_and_no_other(void **state) {
    shmq *mutex = create_lock(0);
    struct party other = start_waiter(wait_on_last);
    struct party first = start_waiter(wait_and_unlock), second = start_waiter(wait_and_unlock);

    assert_ok(shmq_cond_broadcast(mutex, 0));
    assert_ok(party_result(first));
    assert_ok(party_result(second));
    for (unsigned index = 0; index < LAST; index++) {
        assert_ok(shmq_cond_signal(mutex, index));
        assert_ok(shmq_cond_broadcast(mutex, index));
    }
    assert_true(party_is_waiting(other));
    assert_ok(shmq_cond_signal(mutex, LAST));
    assert_ok(party_result(other));
}

/* Each signals as soon as the other's wait has unlocked. Were that not one step, both would end up asleep. */
static void take_turns(volatile unsigned *turn, unsigned self) {
    shmq *mutex = join();

    assert_ok(shmq_mutex_lock(mutex, PATIENCE_NS));
    for (int round = 0; round < 500; round++) {
        while (*turn != self)
            assert_ok(shmq_cond_wait(mutex, self, PATIENCE_NS));
        *turn = !self;
        assert_ok(shmq_cond_signal(mutex, !self));
    }
    assert_ok(shmq_mutex_unlock(mutex));
}

static void no_signal_falls_between_the_unlock_and_the_sleep(void **state) {
    unsigned *turn = child_shared(sizeof(*turn));
    pid_t pid;

    create_lock(0);
    IN_CHILD(pid) {
        take_turns(turn, 1);
    }
    take_turns(turn, 0);
    child_join(pid);
}

static void a_dead_waiter_is_passed_by(void **state) {
    shmq *mutex = create_lock(0);
    struct party doomed = start_waiter(do_cond_wait), next = start_waiter(do_cond_wait);

    party_bury(doomed);
    assert_true(party_is_waiting(next));
    assert_ok(shmq_cond_signal(mutex, 0));
    assert_ok(party_result(next));
}

static void a_waiter_whose_death_is_not_yet_known_swallows_no_signal(void **state) {
    struct daemon *daemon = *state;
    shmq *mutex = create_lock(0);
    struct party doomed = start_waiter(do_cond_wait), next = start_waiter(do_cond_wait);

    child_stop(daemon->pid);
    party_kill(doomed);
    assert_ok(shmq_cond_signal(mutex, 0));
    child_continue(daemon->pid);
    assert_ok(party_result(next));
}

static void nor_does_one_that_dies_on_its_way_back_to_the_mutex(void **state) {
    shmq *mutex = create_lock(0);
    struct party doomed = start_waiter(do_cond_wait), next = start_waiter(do_cond_wait);

    assert_ok(shmq_mutex_lock(mutex, 0));
    assert_ok(shmq_cond_signal(mutex, 0));
    assert_true(party_is_waiting(doomed));
    party_kill(doomed);
    assert_ok(shmq_mutex_unlock(mutex));
    assert_ok(party_result(next));
}

static void a_holder_that_dies_before_it_can_signal_wakes_the_waiters(void **state) {
    create_lock(0);
    struct party waiter = start_waiter(wait_on_last);

    party_kill(party_holding(shmq_mutex_lock));
    assert_result(party_result(waiter), -EOWNERDEAD);
    assert_ok(party_try(waiter, do_mutex_unlock));
}

static void a_shutdown_ends_a_wait_without_the_mutex(void **state) {
    shmq *mutex = create_lock(0);
    struct party waiter = start_waiter(do_cond_wait);

    assert_ok(shmq_shutdown(mutex));
    assert_result(party_result(waiter), -EPIPE);
    assert_result(party_try(waiter, do_mutex_unlock), -EPERM);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        MUTEX_TEST(a_wait_takes_the_mutex_and_a_valid_index),
        MUTEX_TEST(a_wait_gives_up_the_mutex_and_returns_only_with_it),
        MUTEX_TEST(a_wait_that_fails_returns_with_the_mutex_too),
        MUTEX_TEST(a_signal_is_not_kept_for_a_later_waiter),
        MUTEX_TEST(a_signal_wakes_the_longest_waiter_alone),
        MUTEX_TEST(a_broadcast_wakes_all_on_its_index_and_no_other),
        MUTEX_TEST(no_signal_falls_between_the_unlock_and_the_sleep),
        MUTEX_TEST(a_dead_waiter_is_passed_by),
        MUTEX_TEST(a_waiter_whose_death_is_not_yet_known_swallows_no_signal),
        MUTEX_TEST(nor_does_one_that_dies_on_its_way_back_to_the_mutex),
        MUTEX_TEST(a_holder_that_dies_before_it_can_signal_wakes_the_waiters),
        MUTEX_TEST(a_shutdown_ends_a_wait_without_the_mutex),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
