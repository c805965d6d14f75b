#include "tests/lock/party.h"

static void one_handle_holds_it_at_a_time(void **state) {
    shmq *first = create_lock(0), *second = join();

    assert_result(shmq_mutex_unlock(first), -EPERM);
    assert_ok(shmq_mutex_lock(first, 0));
    assert_result(shmq_mutex_lock(first, 0), -EDEADLK);
    assert_result(shmq_mutex_lock(first, SHMQ_FOREVER), -EDEADLK);
    assert_result(shmq_mutex_unlock(second), -EPERM);
    assert_result(shmq_mutex_lock(second, 0), -EAGAIN);
    assert_ok(shmq_mutex_unlock(first));
    assert_result(shmq_mutex_unlock(first), -EPERM);
    assert_ok(shmq_mutex_lock(second, 0));
}

static void processes_that_count_under_it_lose_no_step(void **state) {
    enum {
        STEPS = 50000
    };
    volatile uint64_t *counter = child_shared(sizeof(*counter));
    shmq *mutex = create_lock(0);
    pid_t pids[4];

    assert_ok(shmq_mutex_lock(mutex, 0));
    for (size_t i = 0; i < ELEMENTS(pids); i++) {
        IN_CHILD(pids[i]) {
            shmq *own = join();

            for (int step = 0; step < STEPS; step++) {
                assert_ok(shmq_mutex_lock(own, SHMQ_FOREVER));
                uint64_t value = *counter;
                if (step % 10000 == 0)
                    sleep_ns(NS_PER_US);
                *counter = value + 1;
                assert_ok(shmq_mutex_unlock(own));
            }
        }
        child_await_futex(pids[i]);
    }
    assert_ok(shmq_mutex_unlock(mutex));
    for (size_t i = 0; i < ELEMENTS(pids); i++)
        child_join(pids[i]);
    assert_int_equal(*counter, ELEMENTS(pids) * STEPS);
}

static void only_the_next_holder_hears_of_a_death(void **state) {
    shmq *mutex = create_lock(0);
    struct party holder = party_holding(shmq_mutex_lock), heir = party_waiting(shmq_mutex_lock);

    party_kill(holder);
    assert_result(party_result(heir), -EOWNERDEAD);
    assert_result(shmq_mutex_lock(mutex, 0), -EAGAIN);
    assert_ok(party_try(heir, do_mutex_unlock));
    assert_ok(shmq_mutex_lock(mutex, 0));
    assert_int_equal(status_of(LOCK)->abandoned, 1);
}

static void a_death_during_the_repair_is_told_again(void **state) {
    shmq *mutex = create_lock(0);

    party_bury(party_holding(shmq_mutex_lock));
    struct party heir = party_start();
    assert_result(party_try(heir, shmq_mutex_lock), -EOWNERDEAD);
    party_kill(heir);
    assert_result(shmq_mutex_lock(mutex, PATIENCE_NS), -EOWNERDEAD);
}

static void a_sleeper_finds_a_death_that_no_daemon_sees(void **state) {
    shmq *mutex;

    create_lock(0);
    assert_ok(shmq_attach(&mutex, LOCK, SHMQ_PARTY, 0)); /* as users have it, second look and all */
    struct party holder = party_holding(shmq_mutex_lock);
    daemon_kill(*state);
    party_kill(holder);
    assert_result(shmq_mutex_lock(mutex, PATIENCE_NS), -EOWNERDEAD);
    shmq_detach(mutex);
}

static void a_detach_gives_it_up_as_a_death_does(void **state) {
    shmq *mutex = create_lock(0);

    assert_ok(shmq_mutex_lock(mutex, 0));
    struct party heir = party_waiting(shmq_mutex_lock);
    detach(mutex);
    assert_result(party_result(heir), -EOWNERDEAD);
}

static void the_death_of_one_that_holds_nothing_is_no_news(void **state) {
    shmq *mutex = create_lock(0);
    struct party former = party_holding(shmq_mutex_lock);

    assert_ok(party_try(former, do_mutex_unlock));
    party_bury(former);
    assert_ok(shmq_mutex_lock(mutex, 0));
    struct party doomed = party_waiting(shmq_mutex_lock), next = party_waiting(shmq_mutex_lock);
    party_kill(doomed);
    assert_ok(shmq_mutex_unlock(mutex));
    assert_ok(party_result(next));
}

static void a_stopped_holder_keeps_it(void **state) {
    shmq *mutex = create_lock(0);
    struct party holder = party_holding(shmq_mutex_lock);

    child_stop(holder.pid);
    party_bury(party_start()); /* which has the daemon look at everyone */
    assert_result(shmq_mutex_lock(mutex, 2 * OFFER_NS), -ETIMEDOUT);
    child_continue(holder.pid);
    assert_ok(party_try(holder, do_mutex_unlock));
    assert_ok(shmq_mutex_lock(mutex, 0));
}

static struct party start_hungry(void) {
    struct party waiter = party_waiting(shmq_mutex_lock);

    party_await_hunger(waiter);
    return waiter;
}

static void a_holder_that_locks_again_at_once_cannot_starve_a_waiter(void **state) {
    shmq *mutex = create_lock(0);

    assert_ok(shmq_mutex_lock(mutex, 0));
    struct party waiter = start_hungry();
    child_stop(waiter.pid); /* so that it loses every race */
    int64_t start = now_ns();
    assert_ok(shmq_mutex_unlock(mutex));
    int r = shmq_mutex_lock(mutex, 0);
    if (r == 0) { /* a test that was itself held up has outlasted the offer */
        assert_true(now_ns() - start >= OFFER_NS);
        assert_ok(shmq_mutex_unlock(mutex));
    }
    child_continue(waiter.pid);
    assert_ok(party_result(waiter));
}

static void it_is_kept_for_the_oldest_waiter_but_not_for_ever(void **state) {
    shmq *mutex = create_lock(0);

    assert_ok(shmq_mutex_lock(mutex, 0));
    struct party oldest = start_hungry(), younger = start_hungry();
    child_stop(oldest.pid);
    int64_t start = now_ns();
    assert_ok(shmq_mutex_unlock(mutex));
    assert_ok(party_result(younger));
    assert_true(now_ns() - start >= OFFER_NS);

    child_continue(oldest.pid);
    assert_true(party_is_waiting(oldest));
    assert_ok(party_try(younger, do_mutex_unlock));
    assert_ok(party_result(oldest));
}

static void one_that_dies_before_it_accepts_has_held_nothing(void **state) {
    shmq *mutex = create_lock(0);

    assert_ok(shmq_mutex_lock(mutex, 0));
    struct party heir = start_hungry();
    child_stop(heir.pid);
    assert_ok(shmq_mutex_unlock(mutex));
    party_bury(heir);
    assert_ok(shmq_mutex_lock(mutex, 0));
}

static void one_that_has_given_up_is_handed_nothing(void **state) {
    shmq *mutex = create_lock(0);

    assert_ok(shmq_mutex_lock(mutex, 0));
    assert_result(party_interrupt(start_hungry(), *state), -EINTR);
    assert_ok(shmq_mutex_unlock(mutex));
    assert_ok(shmq_mutex_lock(mutex, 0));
}

static void the_status_shows_its_holder_and_its_waiter(void **state) {
    create_lock(0);
    struct party holder = party_holding(shmq_mutex_lock), waiter = party_waiting(shmq_mutex_lock);

    assert_int_equal(status_of(LOCK)->held, 1);
    assert_int_equal(status_of(LOCK)->dequeued, 1);
    assert_int_equal(party_status(holder)->held, 1);
    assert_int_equal(party_status(holder)->activity, 0);
    assert_int_equal(party_status(waiter)->held, 0);
    assert_int_equal(party_status(waiter)->activity, SHMQ_ASLEEP);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        MUTEX_TEST(one_handle_holds_it_at_a_time),
        MUTEX_TEST(processes_that_count_under_it_lose_no_step),
        MUTEX_TEST(only_the_next_holder_hears_of_a_death),
        MUTEX_TEST(a_death_during_the_repair_is_told_again),
        MUTEX_TEST(a_sleeper_finds_a_death_that_no_daemon_sees),
        MUTEX_TEST(a_detach_gives_it_up_as_a_death_does),
        MUTEX_TEST(the_death_of_one_that_holds_nothing_is_no_news),
        MUTEX_TEST(a_stopped_holder_keeps_it),
        MUTEX_TEST(a_holder_that_locks_again_at_once_cannot_starve_a_waiter),
        MUTEX_TEST(it_is_kept_for_the_oldest_waiter_but_not_for_ever),
        MUTEX_TEST(one_that_dies_before_it_accepts_has_held_nothing),
        MUTEX_TEST(one_that_has_given_up_is_handed_nothing),
        MUTEX_TEST(the_status_shows_its_holder_and_its_waiter),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
