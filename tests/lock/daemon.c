/* What the daemon decides about locks: who may attach, and which must exist. */
#include "shmq-sync.h"
#include "tests/daemon/stage.h"

static void a_party_needs_both_read_and_write(void **state) {
    NEED_OTHER_USERS();
    AS_USER(ALICE, TEAM) {
        assert_result(shmq_create("private", CONFIG(.kind = SHMQ_MUTEX)), 1);
        assert_result(shmq_create("team", CONFIG(.kind = SHMQ_RWLOCK, .group = "61004", .mode = 0664)), 1);
        assert_result(shmq_create("drop", CONFIG(.kind = SHMQ_SEMAPHORE, .mode = 0622)), 1);
        assert_ok(try_attach("private", SHMQ_PARTY));
    }
    AS_USER(BOB, TEAM) {
        assert_ok(try_attach("team", SHMQ_PARTY));
        assert_result(try_attach("private", SHMQ_PARTY), -EACCES);
        assert_result(shmq_remove("team"), -EACCES);
    }
    AS_USER(CAROL, NO_TEAM) {
        assert_result(try_attach("team", SHMQ_PARTY), -EACCES);
        assert_contains(shmq_last_error(), "mode 0664");
        assert_result(try_attach("drop", SHMQ_PARTY), -EACCES);
    }
}

static void a_lock_passes_from_a_dead_user_to_another(void **state) {
    NEED_OTHER_USERS();
    assert_result(shmq_create("m", CONFIG(.kind = SHMQ_MUTEX, .mode = 0666)), 1);
    for (uid_t uid = ALICE; uid <= BOB; uid++)
        AS_USER(uid, NO_TEAM) {
            shmq *mutex;

            assert_ok(shmq_attach(&mutex, "m", SHMQ_PARTY, 0));
            assert_result(shmq_mutex_lock(mutex, PATIENCE_NS), uid == ALICE ? 0 : -EOWNERDEAD);
        }
}

static void assert_is(const char *name, enum shmq_kind kind, uint64_t count) {
    assert_int_equal(status_of(name).kind, kind);
    assert_int_equal(status_of(name).count, count);
}

static void files_make_locks_and_count_is_only_a_first_value(void **state) {
    struct daemon *daemon = *state;
    shmq *semaphore;

    write_config(daemon, "m.queue", "[Queue]\nKind=mutex\n");
    write_config(daemon, "r.queue", "[Queue]\nKind=rwlock\n");
    write_config(daemon, "s.queue", "[Queue]\nKind=semaphore\nCount=3\n");
    write_config(daemon, "flag.queue", "[Queue]\nKind=semaphore\nCount=0\n");
    write_config(daemon, "b.queue", "[Queue]\nCount=300\nKind=barrier\n");
    daemon_start(daemon);
    assert_ok(shmq_attach(&semaphore, "s", SHMQ_PARTY, PATIENCE_NS));
    reload(daemon);
    assert_is("m", SHMQ_MUTEX, 0);
    assert_is("r", SHMQ_RWLOCK, 0);
    assert_is("flag", SHMQ_SEMAPHORE, 0);
    assert_is("b", SHMQ_BARRIER, 300);

    assert_ok(shmq_sem_wait(semaphore, 0));
    daemon_restart(daemon);
    assert_is("s", SHMQ_SEMAPHORE, 3);
    write_config(daemon, "s.queue", "[Queue]\nKind=semaphore\nCount=9\n");
    reload(daemon);
    assert_contains(daemon_log(daemon), "count 9");
    assert_result(shmq_depth(semaphore), 2);
    shmq_detach(semaphore);
}

static void a_count_that_makes_no_sense_is_a_fault_of_its_file(void **state) {
    static const char *const faults[][2] = {
        {"[Queue]\nKind=barrier\n", "count of parties"},
        {"[Queue]\nKind=barrier\nCount=0\n", "count of parties"},
        {"[Queue]\nKind=barrier\nCount=5\nMaxHandles=4\n", "count of parties"},
        {"[Queue]\nKind=semaphore\nCount=2147483648\n", "at most 2147483647"},
        {"[Queue]\nKind=semaphore\nCount=-1\n", "Count"},
        {"[Queue]\nKind=mutex\nCount=2\n", "only a semaphore and a barrier"},
        {"[Queue]\nCount=2\n", "only a semaphore and a barrier"},
        {"[Queue]\nKind=mutex\nCapacity=2\n", "hold no messages"},
    };
    struct daemon *daemon = *state;

    for (size_t i = 0; i < ELEMENTS(faults); i++) {
        size_t before = strlen(daemon_log(daemon));

        write_config(daemon, "x.queue", faults[i][0]);
        reload(daemon);
        assert_contains(daemon_log(daemon) + before, "x.queue:");
        assert_contains(daemon_log(daemon) + before, faults[i][1]);
        assert_result(try_attach("x", SHMQ_PARTY), -ENOENT);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(a_party_needs_both_read_and_write),
        DAEMON_TEST(a_lock_passes_from_a_dead_user_to_another),
        STOPPED_TEST(files_make_locks_and_count_is_only_a_first_value),
        DAEMON_TEST(a_count_that_makes_no_sense_is_a_fault_of_its_file),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
