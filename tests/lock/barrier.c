#include "tests/lock/party.h"

/* On a barrier of three. */
static void meet(struct party first, struct party second, shmq *last) {
    party_wait(first, shmq_barrier_wait);
    party_wait(second, shmq_barrier_wait);
    assert_result(shmq_depth(last), 2);
    assert_result(shmq_barrier_wait(last, 0), 1);
    assert_ok(party_result(first));
    assert_ok(party_result(second));
    assert_result(shmq_depth(last), 0);
}

static void a_barrier_for_one_never_waits(void **state) {
    shmq *barrier = create_lock(1);

    assert_result(shmq_barrier_wait(barrier, 0), 1);
    assert_result(shmq_barrier_wait(barrier, SHMQ_FOREVER), 1);
}

static void no_party_gets_a_round_ahead_and_one_of_each_round_is_last(void **state) {
    enum {
        PARTIES = 4,
        ROUNDS = 300
    };
    struct {
        atomic_int arrived, last;
    } *rounds = child_shared(ROUNDS * sizeof(*rounds));
    pid_t pids[PARTIES];

    create_lock(PARTIES);
    for (size_t i = 0; i < PARTIES; i++)
        IN_CHILD(pids[i]) {
            shmq *barrier = join();

            for (size_t round = 0; round < ROUNDS; round++) {
                rounds[round].arrived++;
                int r = shmq_barrier_wait(barrier, PATIENCE_NS);
                assert_in_range(r, 0, 1);
                assert_int_equal(rounds[round].arrived, PARTIES);
                rounds[round].last += r;
            }
            detach(barrier);
        }
    for (size_t i = 0; i < PARTIES; i++)
        child_join(pids[i]);
    for (size_t round = 0; round < ROUNDS; round++)
        assert_int_equal(rounds[round].last, 1);
}

static void a_party_that_gives_up_is_no_longer_counted(void **state) {
    shmq *barrier = create_lock(3);
    struct party first = party_waiting(shmq_barrier_wait), second = party_start();

    assert_result(shmq_barrier_wait(barrier, BRIEFLY), -ETIMEDOUT);
    assert_result(party_try(second, shmq_barrier_wait), -EAGAIN);
    assert_result(shmq_depth(barrier), 1);
    assert_result(party_interrupt(first, *state), -EINTR);
    meet(first, second, barrier);
}

static void the_death_of_an_absent_party_fails_the_waiters_and_a_replacement_joins(void **state) {
    create_lock(3);
    struct party first = party_waiting(shmq_barrier_wait), second = party_waiting(shmq_barrier_wait);

    party_kill(party_start());
    assert_result(party_result(first), -EOWNERDEAD);
    assert_result(party_result(second), -EOWNERDEAD);
    meet(first, second, join());
    assert_int_equal(status_of(LOCK)->abandoned, 1);
}

static void a_dead_waiter_is_not_counted_and_a_latecomer_hears_of_it_once(void **state) {
    shmq *latecomer = create_lock(3);
    struct party doomed = party_waiting(shmq_barrier_wait), survivor = party_waiting(shmq_barrier_wait);

    party_bury(doomed);
    assert_result(party_result(survivor), -EOWNERDEAD);
    assert_result(shmq_barrier_wait(latecomer, SHMQ_FOREVER), -EOWNERDEAD);
    meet(survivor, party_start(), latecomer);
}

static void a_party_that_detaches_has_not_died(void **state) {
    shmq *barrier = create_lock(2);
    struct party waiter = party_waiting(shmq_barrier_wait), leaver = party_holding(do_detach);

    party_kill(leaver);
    assert_int_equal(status_of(LOCK)->n_handles, 2);
    assert_result(shmq_barrier_wait(barrier, 0), 1);
    assert_ok(party_result(waiter));
}

static void a_slow_waiter_learns_how_its_own_round_ended(void **state) {
    shmq *barrier = create_lock(2);
    struct party slow = party_waiting(shmq_barrier_wait);

    /* It succeeded, and a death came later. */
    child_stop(slow.pid);
    assert_result(shmq_barrier_wait(barrier, 0), 1);
    party_bury(party_start());
    child_continue(slow.pid);
    assert_ok(party_result(slow));
    assert_result(party_try(slow, shmq_barrier_wait), -EOWNERDEAD);

    /* It failed, and others have met since. */
    party_wait(slow, shmq_barrier_wait);
    child_stop(slow.pid);
    party_bury(party_start());
    struct party other = party_waiting(shmq_barrier_wait);
    assert_result(shmq_barrier_wait(join(), 0), 1);
    assert_ok(party_result(other));
    child_continue(slow.pid);
    assert_result(party_result(slow), -EOWNERDEAD);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BARRIER_TEST(a_barrier_for_one_never_waits),
        BARRIER_TEST(no_party_gets_a_round_ahead_and_one_of_each_round_is_last),
        BARRIER_TEST(a_party_that_gives_up_is_no_longer_counted),
        BARRIER_TEST(the_death_of_an_absent_party_fails_the_waiters_and_a_replacement_joins),
        BARRIER_TEST(a_dead_waiter_is_not_counted_and_a_latecomer_hears_of_it_once),
        BARRIER_TEST(a_party_that_detaches_has_not_died),
        BARRIER_TEST(a_slow_waiter_learns_how_its_own_round_ended),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
