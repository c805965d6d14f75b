#include "tests/lock/party.h"

static void readers_share_it_and_a_writer_has_it_alone(void **state) {
    shmq *first = create_lock(0), *second = join(), *writer = join();

    assert_ok(shmq_rwlock_rdlock(first, 0));
    assert_result(shmq_rwlock_wrlock(writer, 0), -EAGAIN);
    assert_ok(shmq_rwlock_rdlock(second, 0));
    assert_ok(shmq_rwlock_unlock(first));
    assert_result(shmq_rwlock_wrlock(writer, 0), -EAGAIN);
    assert_ok(shmq_rwlock_unlock(second));
    assert_ok(shmq_rwlock_wrlock(writer, 0));
    assert_result(shmq_rwlock_rdlock(first, 0), -EAGAIN);
    assert_result(shmq_rwlock_wrlock(first, 0), -EAGAIN);
}

static void a_handle_holds_it_once_and_unlocks_only_its_own(void **state) {
    static lock_call *const ways[] = {shmq_rwlock_rdlock, shmq_rwlock_wrlock};
    shmq *lock = create_lock(0), *other = join();

    for (size_t i = 0; i < ELEMENTS(ways); i++) {
        assert_ok(ways[i](lock, 0));
        assert_result(shmq_rwlock_rdlock(lock, SHMQ_FOREVER), -EDEADLK);
        assert_result(shmq_rwlock_wrlock(lock, SHMQ_FOREVER), -EDEADLK);
        assert_result(shmq_rwlock_unlock(other), -EPERM);
        assert_ok(shmq_rwlock_unlock(lock));
        assert_result(shmq_rwlock_unlock(lock), -EPERM);
    }
}

static void once_a_writer_waits_new_readers_wait(void **state) {
    shmq *lock = create_lock(0);

    assert_ok(shmq_rwlock_rdlock(lock, 0));
    struct party writer = party_waiting(shmq_rwlock_wrlock);
    struct party readers[] = {party_waiting(shmq_rwlock_rdlock), party_waiting(shmq_rwlock_rdlock)};
    assert_ok(shmq_rwlock_unlock(lock));
    assert_ok(party_result(writer));
    assert_true(party_is_waiting(readers[0]) && party_is_waiting(readers[1]));
    assert_ok(party_try(writer, do_rwlock_unlock));
    assert_ok(party_result(readers[0]));
    assert_ok(party_result(readers[1]));
}

static void a_waiting_writer_goes_before_an_older_reader(void **state) {
    shmq *lock = create_lock(0);

    assert_ok(shmq_rwlock_wrlock(lock, 0));
    struct party reader = party_waiting(shmq_rwlock_rdlock), writer = party_waiting(shmq_rwlock_wrlock);
    assert_ok(shmq_rwlock_unlock(lock));
    assert_ok(party_result(writer));
    assert_ok(party_try(writer, do_rwlock_unlock));
    assert_ok(party_result(reader));
}

static void a_writer_that_gives_up_lets_the_readers_in(void **state) {
    shmq *lock = create_lock(0), *impatient = join();

    assert_ok(shmq_rwlock_rdlock(lock, 0));
    struct party writer = party_waiting(shmq_rwlock_wrlock), reader = party_waiting(shmq_rwlock_rdlock);
    assert_result(shmq_rwlock_wrlock(impatient, BRIEFLY), -ETIMEDOUT);
    assert_true(party_is_waiting(reader));
    assert_result(party_interrupt(writer, *state), -EINTR);
    assert_ok(party_result(reader));
}

static void a_stopped_waiting_writer_is_in_no_other_writers_way(void **state) {
    shmq *lock = create_lock(0);

    assert_ok(shmq_rwlock_rdlock(lock, 0));
    struct party writer = party_waiting(shmq_rwlock_wrlock);
    child_stop(writer.pid);
    assert_ok(shmq_rwlock_unlock(lock));
    assert_ok(shmq_rwlock_wrlock(lock, 0));
    assert_ok(shmq_rwlock_unlock(lock));
    child_continue(writer.pid);
    assert_ok(party_result(writer));
}

static void dead_readers_are_cleaned_up_without_a_word(void **state) {
    create_lock(0);
    struct party first = party_holding(shmq_rwlock_rdlock), second = party_holding(shmq_rwlock_rdlock);
    struct party writer = party_waiting(shmq_rwlock_wrlock);

    party_bury(first);
    assert_true(party_is_waiting(writer));
    party_bury(second);
    assert_ok(party_result(writer));
    assert_int_equal(status_of(LOCK)->abandoned, 2);
}

static void all_hear_of_a_dead_writer_until_another_has_unlocked(void **state) {
    shmq *lock = create_lock(0);
    struct party writer = party_holding(shmq_rwlock_wrlock), reader = party_waiting(shmq_rwlock_rdlock);

    party_kill(writer);
    assert_result(party_result(reader), -EOWNERDEAD);
    assert_result(shmq_rwlock_wrlock(lock, 0), -EAGAIN);
    assert_ok(party_try(reader, do_rwlock_unlock));
    assert_result(shmq_rwlock_rdlock(lock, 0), -EOWNERDEAD);
    assert_ok(shmq_rwlock_unlock(lock));
    assert_result(shmq_rwlock_wrlock(lock, 0), -EOWNERDEAD);
    assert_ok(shmq_rwlock_unlock(lock));
    assert_ok(shmq_rwlock_rdlock(lock, 0));
}

static void a_dead_waiting_writer_lets_the_readers_in(void **state) {
    shmq *lock = create_lock(0);

    assert_ok(shmq_rwlock_rdlock(lock, 0));
    struct party writer = party_waiting(shmq_rwlock_wrlock), reader = party_waiting(shmq_rwlock_rdlock);
    party_kill(writer);
    assert_ok(party_result(reader));
}

static void a_detach_gives_it_up_as_a_death_does(void **state) {
    shmq *reader = create_lock(0), *writer = join();

    assert_ok(shmq_rwlock_rdlock(reader, 0));
    detach(reader);
    assert_ok(shmq_rwlock_wrlock(writer, 0));
    detach(writer);
    assert_result(shmq_rwlock_wrlock(join(), 0), -EOWNERDEAD);
}

static void the_status_tells_readers_from_writers(void **state) {
    create_lock(0);
    struct party holder = party_holding(shmq_rwlock_rdlock);
    struct party writer = party_waiting(shmq_rwlock_wrlock), reader = party_waiting(shmq_rwlock_rdlock);

    assert_int_equal(status_of(LOCK)->held, 1);
    assert_int_equal(party_status(holder)->held, 1);
    assert_int_equal(party_status(holder)->activity, SHMQ_SHARED);
    assert_int_equal(party_status(writer)->activity, SHMQ_ASLEEP);
    assert_int_equal(party_status(reader)->activity, SHMQ_ASLEEP | SHMQ_SHARED);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        RWLOCK_TEST(readers_share_it_and_a_writer_has_it_alone),
        RWLOCK_TEST(a_handle_holds_it_once_and_unlocks_only_its_own),
        RWLOCK_TEST(once_a_writer_waits_new_readers_wait),
        RWLOCK_TEST(a_waiting_writer_goes_before_an_older_reader),
        RWLOCK_TEST(a_writer_that_gives_up_lets_the_readers_in),
        RWLOCK_TEST(a_stopped_waiting_writer_is_in_no_other_writers_way),
        RWLOCK_TEST(dead_readers_are_cleaned_up_without_a_word),
        RWLOCK_TEST(all_hear_of_a_dead_writer_until_another_has_unlocked),
        RWLOCK_TEST(a_dead_waiting_writer_lets_the_readers_in),
        RWLOCK_TEST(a_detach_gives_it_up_as_a_death_does),
        RWLOCK_TEST(the_status_tells_readers_from_writers),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
