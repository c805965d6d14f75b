/* What bounds the queues that act after their create: the size of /dev/shm, the quota, and permissions. */
#include "tests/daemon/stage.h"

#define MIB (UINT64_C(1) << 20)

static void mount_12_mib(struct daemon *daemon) {
    isolate(0);
    mount_tmpfs("/dev/shm", "size=12M");
}

static void growth_on_a_full_tmpfs_gives_enospc_and_loses_nothing(void **state) {
    struct daemon *daemon = *state;
    uint64_t message[500] = {0}, sent = 0, received = 0;
    shmq *producer, *consumer;
    int r;

    NEED_NAMESPACES();
    daemon->before_exec = mount_12_mib;
    daemon_start(daemon);
    assert_result(shmq_create("q", CONFIG(.kind = SHMQ_UNBOUNDED, .bytes = 64 * MIB)), 1);
    assert_ok(shmq_attach(&producer, "q", SHMQ_PRODUCER, 0));
    assert_ok(shmq_attach(&consumer, "q", SHMQ_CONSUMER, 0));
    for (int round = 0; round < 3; round++) {
        for (message[0] = sent; (r = shmq_enqueue(producer, message, sizeof(message), SHMQ_FOREVER)) == 0;)
            message[0] = ++sent;
        assert_result(r, -ENOSPC);
        assert_result(shmq_reserve(producer, &(struct shmq_message){0}, sizeof(message), 0), -ENOSPC);
        assert_in_range((sent - received) * sizeof(message), 10 * MIB, 12 * MIB);
        assert_result(status_of("q").depth, sent - received);
        assert_result(status_of("q").state, SHMQ_STATE_OPEN);

        for (; received < sent; received++) {
            assert_result(shmq_dequeue(consumer, message, sizeof(message), 0), sizeof(message));
            assert_int_equal(message[0], received);
        }
        assert_result(shmq_dequeue(consumer, message, sizeof(message), 0), -EAGAIN);
        assert_result(shmq_create("other", CONFIG(.bytes = 6 * MIB)), 1);
        assert_ok(shmq_remove("other"));
    }
    shmq_detach(producer);
    shmq_detach(consumer);
}

static void the_ceiling_counts_against_the_quota(void **state) {
    write_config(*state, "shmqd.conf", "[Daemon]\nMaxBytesPerUser=100M\n");
    daemon_start(*state);
    assert_result(shmq_create("a", CONFIG(.kind = SHMQ_UNBOUNDED, .bytes = 64 * MIB)), 1);
    assert_result(shmq_create("b", CONFIG(.kind = SHMQ_UNBOUNDED, .bytes = 64 * MIB)), -EDQUOT);
    assert_ok(shmq_remove("a"));
    assert_result(shmq_create("b", CONFIG(.kind = SHMQ_UNBOUNDED, .bytes = 64 * MIB)), 1);
}

static int create_source(const char *target) {
    return shmq_create("jobs", CONFIG(SMALL, .dead_letter = target, .max_deliveries = 1));
}

static void spend(const char *text) {
    shmq *q;

    put("jobs", text);
    assert_ok(shmq_attach(&q, "jobs", SHMQ_CONSUMER, 0));
    assert_ok(shmq_acquire(q, &(struct shmq_message){0}, 0));
    shmq_detach(q);
}

static bool is_held_up_by(const char *why) {
    struct shmq_status *status;

    assert_ok(shmq_get_status(&status, "jobs"));
    bool found = strstr(status->problem, why);
    shmq_status_free(status);
    return found;
}

static void dead_letters_go_only_where_the_creator_may_produce(void **state) {
    NEED_OTHER_USERS();
    AS_USER(BOB, NO_TEAM) {
        assert_result(shmq_create("private", CONFIG(SMALL, .mode = 0644)), 1);
        assert_result(shmq_create("public", CONFIG(SMALL, .mode = 0622)), 1);
    }
    AS_USER(ALICE, NO_TEAM) {
        assert_result(create_source("private"), -EACCES);
        assert_contains(shmq_last_error(), "private");
        assert_result(create_source("public"), 1);
        spend("first");
    }
    AWAIT(status_of("public").depth == 1);
    AS_USER(BOB, NO_TEAM) {
        assert_next("public", "first");
        assert_ok(shmq_remove("public"));
        assert_result(shmq_create("public", CONFIG(SMALL, .mode = 0600)), 1);
    }
    spend("second");
    AWAIT(is_held_up_by("may no longer produce"));
    assert_ok(status_of("public").enqueued);
    assert_result(status_of("jobs").spent, 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STOPPED_TEST(growth_on_a_full_tmpfs_gives_enospc_and_loses_nothing),
        STOPPED_TEST(the_ceiling_counts_against_the_quota),
        DAEMON_TEST(dead_letters_go_only_where_the_creator_may_produce),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
