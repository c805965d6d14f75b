/* Quotas, fairness, and running out of things. */
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include "tests/daemon/stage.h"

#define MIB (UINT64_C(1) << 20)

static const char *numbered(unsigned number) {
    static char name[16];

    snprintf(name, sizeof(name), "q%u", number);
    return name;
}

static void start_with(struct daemon *daemon, const char *settings) {
    write_config(daemon, "shmqd.conf", settings);
    daemon_start(daemon);
}

static void the_quota_on_bytes_is_refunded_and_survives_a_restart(void **state) {
    start_with(*state, "[Daemon]\nMaxBytesPerUser=3M\n");
    assert_result(shmq_create("a", CONFIG(.bytes = 2 * MIB)), 1);
    assert_result(shmq_create("b", CONFIG(.bytes = 2 * MIB)), -EDQUOT);
    assert_contains(shmq_last_error(), "quota of 3 MiB");
    assert_contains(shmq_last_error(), "MaxBytesPerUser=");
    assert_result(shmq_create("a", CONFIG(.bytes = 2 * MIB)), 0);

    daemon_restart(*state);
    assert_result(shmq_create("b", CONFIG(.bytes = 2 * MIB)), -EDQUOT);
    assert_ok(shmq_remove("a"));
    assert_result(shmq_create("b", CONFIG(.bytes = 2 * MIB)), 1);
}

static void the_default_quota_binds_each_user_apart(void **state) {
    NEED_OTHER_USERS();
    AS_USER(ALICE, NO_TEAM) {
        for (unsigned i = 0; i < 1024; i++)
            assert_result(shmq_create(numbered(i), CONFIG(SMALL)), 1);
        assert_result(shmq_create("more", CONFIG(SMALL)), -EDQUOT);
        assert_contains(shmq_last_error(), "1024 queues");
    }
    AS_USER(BOB, NO_TEAM) {
        assert_result(shmq_create("more", CONFIG(SMALL)), 1);
    }
}

static void a_list_stays_whole_while_queues_come_and_go(void **state) {
    enum {
        COUNT = 1500
    };
    struct shmq_status **list = NULL;
    struct rlimit limit;

    MUST(getrlimit(RLIMIT_NOFILE, &limit));
    if (limit.rlim_max < COUNT + 100)
        SKIP("the limit on open files is too low");
    for (unsigned i = 0; i < COUNT; i++)
        assert_result(shmq_create(numbered(i), CONFIG(SMALL)), 1);

    /* More than a socket holds, so the daemon stands in the middle of this list. */
    AUTO(closep) int slow = send_request(*state, (struct request){.operation = OPERATION_LIST});
    assert_result(shmq_list(&list), COUNT);
    for (unsigned i = 1; i < COUNT; i++)
        assert_true(strcmp(list[i - 1]->name, list[i]->name) < 0);
    shmq_list_free(list);

    for (unsigned i = 300; i < 700; i++)
        assert_ok(shmq_remove(numbered(i)));
    assert_ok(read_result(slow));
}

static void stalled_connections_give_way_to_their_users_next(void **state) {
    int stalled[12];

    start_with(*state, "[Daemon]\nMaxConnectionsPerUser=4\n");
    for (size_t i = 0; i < ELEMENTS(stalled); i++)
        stalled[i] = daemon_connect(*state);
    assert_result(shmq_create("q", CONFIG(SMALL)), 1);
    for (size_t i = 0; i < ELEMENTS(stalled); i++) {
        if (i < ELEMENTS(stalled) - 3)
            assert_result(read_result(stalled[i]), -EDQUOT);
        close(stalled[i]);
    }
}

static void waiting_attachers_take_half_the_quota_at_most(void **state) {
    const struct request wait = {
        .operation = OPERATION_ATTACH, .flags = REQUEST_CONSUME | REQUEST_WAIT, .name = "q"};
    int waiters[8];

    start_with(*state, "[Daemon]\nMaxConnectionsPerUser=4\n");
    for (size_t i = 0; i < ELEMENTS(waiters); i++) {
        waiters[i] = send_request(*state, wait);
        assert_result(read_result(waiters[i]), -ENOENT);
    }
    assert_result(shmq_create("q", CONFIG(SMALL)), 1);

    /* The others were hung up on, and look again by themselves. */
    for (size_t i = 0; i < ELEMENTS(waiters); i++) {
        struct reply reply = {0};

        MUST(recv(waiters[i], &reply, sizeof(reply), MSG_WAITALL));
        assert_int_equal(reply.type, i < 2 ? REPLY_APPEARED : 0);
        close(waiters[i]);
    }
}

static void descriptors_left_in_flight_count_against_their_user(void **state) {
    const struct request attach = {.operation = OPERATION_ATTACH, .flags = REQUEST_PRODUCE, .name = "q"};
    int hoarded[4];

    NEED_OTHER_USERS();
    start_with(*state, "[Daemon]\nMaxConnectionsPerUser=4\n");
    assert_result(shmq_create("q", CONFIG(SMALL, .mode = 0666)), 1);
    for (size_t i = 0; i < ELEMENTS(hoarded); i++) {
        hoarded[i] = send_request(*state, attach);
        assert_ok(read_result(hoarded[i]));
    }
    assert_result(try_attach("q", SHMQ_PRODUCER), -EDQUOT);
    AS_USER(BOB, NO_TEAM) {
        assert_ok(try_attach("q", SHMQ_PRODUCER));
    }
    for (size_t i = 0; i < ELEMENTS(hoarded); i++)
        close(hoarded[i]);

    shmq *q = NULL;
    assert_ok(shmq_attach(&q, "q", SHMQ_PRODUCER, PATIENCE_NS));
    shmq_detach(q);
}

static int send_create(const struct daemon *daemon, const char *name, uint64_t bytes) {
    struct request request = {
        .operation = OPERATION_CREATE, .kind = SHMQ_SPSC, .max_message = 64, .bytes = bytes};

    snprintf(request.name, sizeof(request.name), "%s", name);
    return send_request(daemon, request);
}

static void one_users_flood_does_not_go_ahead_of_another(void **state) {
    struct daemon *daemon = *state;
    int flood[100];

    NEED_OTHER_USERS();
    assert_result(shmq_remove("q"), -ENOENT);
    child_stop(daemon->pid);
    for (unsigned i = 0; i < ELEMENTS(flood); i++)
        flood[i] = send_create(daemon, numbered(i), 4096);

    pid_t bob = fork_as(BOB, NO_TEAM);
    if (bob == 0) {
        int fd = send_create(daemon, "last", 4096);
        child_halt();
        _exit(read_result(fd) != 1);
    }
    child_await_halt(bob);
    child_continue(daemon->pid);
    child_continue(bob);
    child_join(bob);
    for (size_t i = 0; i < ELEMENTS(flood); i++) {
        assert_result(read_result(flood[i]), 1);
        close(flood[i]);
    }

    /* The log tells the order. */
    const char *last = strstr(daemon_log(daemon), "created queue 'last'");
    assert_non_null(last);
    assert_contains(last, "created queue 'q5'");
}

static void assert_large_create_holds_up_nobody(struct daemon *daemon) {
    struct statvfs shm;
    struct stat st;

    MUST(statvfs("/dev/shm", &shm));
    if ((uint64_t)shm.f_bavail * shm.f_frsize < 512 * MIB)
        SKIP("/dev/shm is too small");
    daemon_start(daemon);
    child_stop(daemon->pid);
    AUTO(closep) int large = send_create(daemon, "large", 256 * MIB);
    AUTO(closep) int rival = send_create(daemon, "large", 256 * MIB);
    AUTO(closep) int small = send_create(daemon, "small", 4096);
    child_continue(daemon->pid);

    assert_result(read_result(small), 1);
    assert_result(read_result(large), 1);
    assert_result(read_result(rival), 0);
    assert_contains(strstr(daemon_log(daemon), "created queue 'small'"), "created queue 'large'");
    MUST(stat(daemon_segment_path(daemon, "large"), &st));
    assert_true(st.st_blocks * 512 >= st.st_size && (uint64_t)st.st_size > 256 * MIB);
    assert_ok(shmq_remove("large"));
}

static void a_large_create_holds_up_nobody(void **state) {
    assert_large_create_holds_up_nobody(*state);
}

static void a_large_create_holds_up_nobody_without_io_uring(void **state) {
    struct daemon *daemon = *state;

    daemon->before_exec = deny_io_uring;
    assert_large_create_holds_up_nobody(daemon);
    assert_contains(daemon_log(daemon), "io_uring is not available");
}

#define MANY_SLOTS CONFIG(.capacity = 1 << 18, .max_message = 8)

static void a_queue_with_many_slots_is_recovered_listed_and_removed(void **state) {
    struct shmq_status **list = NULL;
    struct shmq_message m;

    assert_result(shmq_create("a", MANY_SLOTS), 1);
    assert_result(shmq_create("b", CONFIG(SMALL)), 1);
    assert_result(shmq_create("c", MANY_SLOTS), 1);
    put("c", "stays");
    for (unsigned round = 0; round < 10; round++) {
        put("a", "again");
        pid_t holder = child_fork();
        if (holder == 0) {
            shmq *q = NULL;

            assert_ok(shmq_attach(&q, "a", SHMQ_CONSUMER, 0));
            assert_ok(shmq_acquire(q, &m, 0));
            child_halt();
            _exit(0);
        }
        child_await_halt(holder);
        assert_int_equal(status_of("a").held, 1);
        child_kill(holder);
        if (round % 2)
            assert_int_equal(status_of("a").redelivered, round + 1);
        assert_next("a", "again");
    }
    assert_result(shmq_list(&list), 3);
    assert_true(list[0]->dequeued == 10 && list[0]->depth == 0 && list[2]->depth == 1);
    shmq_list_free(list);

    /* Clients that leave, and a truncation, while the daemon is looking. */
    int lookers[20];
    for (size_t i = 0; i < ELEMENTS(lookers); i++)
        lookers[i] = send_request(*state, (struct request){.operation = OPERATION_STATUS, .name = "c"});
    assert_ok(read_result(lookers[0]));
    MUST(truncate(daemon_segment_path(*state, "c"), 4096));
    for (size_t i = 0; i < ELEMENTS(lookers); i++)
        close(lookers[i]);
    assert_int_equal(status_of("c").state, SHMQ_STATE_DAMAGED);
    assert_ok(shmq_remove("c"));
    assert_ok(shmq_remove("a"));
}

static void a_request_whose_client_gave_up_is_not_carried_out(void **state) {
    struct daemon *daemon = *state;

    assert_result(shmq_create("q", CONFIG(SMALL)), 1);
    child_stop(daemon->pid);
    close(send_request(daemon, (struct request){.operation = OPERATION_REMOVE, .name = "q"}));
    child_continue(daemon->pid);
    assert_result(shmq_create("q", CONFIG(SMALL)), 0);
}

static void allow_few_descriptors(struct daemon *daemon) {
    MUST(setrlimit(RLIMIT_NOFILE, &(struct rlimit){80, 80}));
}

static void a_daemon_out_of_descriptors_still_serves(void **state) {
    struct daemon *daemon = *state;
    int stalled[100], r;
    unsigned made = 0;

    daemon->before_exec = allow_few_descriptors;
    daemon_start(daemon);
    while ((r = shmq_create(numbered(made), CONFIG(SMALL))) == 1)
        made++;
    assert_result(r, -ENOSPC);
    assert_contains(shmq_last_error(), "LimitNOFILE");

    for (size_t i = 0; i < ELEMENTS(stalled); i++)
        stalled[i] = daemon_connect(daemon);
    put("q0", "through");
    assert_next("q0", "through");
    assert_result(read_result(stalled[0]), -EDQUOT);
    for (size_t i = 0; i < ELEMENTS(stalled); i++)
        close(stalled[i]);
}

static void mount_small_shm(struct daemon *daemon) {
    isolate(0);
    mount_tmpfs("/dev/shm", "size=8M");
}

static void a_queue_larger_than_the_tmpfs_is_refused_with_both_sizes(void **state) {
    struct daemon *daemon = *state;
    static char message[4096];
    struct statvfs before, after;
    char shm[64];
    shmq *q = NULL;

    NEED_NAMESPACES();
    daemon->before_exec = mount_small_shm;
    daemon_start(daemon);
    snprintf(shm, sizeof(shm), "/proc/%d/root/dev/shm", daemon->pid);
    MUST(statvfs(shm, &before));

    assert_result(shmq_create("q", CONFIG(.bytes = 64 * MIB)), -ENOSPC);
    assert_contains(shmq_last_error(), "needs 64.1 MiB");
    assert_contains(shmq_last_error(), "of 8 MiB");
    assert_contains(shmq_last_error(), "--shm-size");
    MUST(statvfs(shm, &after));
    assert_int_equal(after.f_bfree, before.f_bfree);
    assert_int_equal(after.f_ffree, before.f_ffree);

    /* Fill what is left, and then every page of the first queue. */
    assert_result(shmq_create("q", CONFIG(.bytes = 6 * MIB)), 1);
    for (unsigned i = 0; shmq_create(numbered(i), CONFIG(SMALL)) == 1;)
        i++;
    assert_contains(shmq_last_error(), "of 8 MiB");
    assert_ok(shmq_attach(&q, "q", SHMQ_PRODUCER, 0));
    while (shmq_enqueue(q, message, sizeof(message), 0) == 0)
        continue;
    assert_result(shmq_depth(q), status_of("q").capacity);
    shmq_detach(q);
    assert_ok(shmq_remove("q"));
}

static void qctl_says_that_an_unbounded_queue_has_filled_the_tmpfs(void **state) {
    struct daemon *daemon = *state;
    char output[512];

    NEED_NAMESPACES();
    daemon->before_exec = mount_small_shm;
    daemon_start(daemon);
    assert_result(shmq_create("q", CONFIG(.kind = SHMQ_UNBOUNDED)), 1);
    int status = child_capture(ARGV("sh", "-c", "exec \"$0/qctl\" send --raw q </dev/zero 2>&1", BIN_DIR),
                               output, sizeof(output));
    assert_true(WIFEXITED(status) && WEXITSTATUS(status) == 1);
    assert_contains(output, "cannot grow, because /dev/shm is full");
    assert_int_equal(status_of("q").state, SHMQ_STATE_OPEN);
    assert_in_range(status_of("q").depth, 1000, 2048);
}

static void mount_endless_shm(struct daemon *daemon) {
    isolate(0);
    mount_tmpfs("/dev/shm", "size=0");
    /* Should the check fail, the machine's memory is still safe. */
    MUST(setrlimit(RLIMIT_FSIZE, &(struct rlimit){4 * MIB, 4 * MIB}));
}

static void a_queue_larger_than_memory_is_refused_at_once(void **state) {
    struct daemon *daemon = *state;
    uint64_t memory = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);

    NEED_NAMESPACES();
    daemon->before_exec = mount_endless_shm;
    daemon_start(daemon);
    assert_result(shmq_create("q", CONFIG(.kind = SHMQ_SPSC, .bytes = memory)), -ENOSPC);
    assert_contains(shmq_last_error(), "of memory is available");

    /* An allocation that fails half way leaves the name free. */
    assert_result(shmq_create("q", CONFIG(.bytes = 40 * MIB)), -ENOSPC);
    assert_result(shmq_create("q", CONFIG(SMALL)), 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STOPPED_TEST(the_quota_on_bytes_is_refunded_and_survives_a_restart),
        DAEMON_TEST(the_default_quota_binds_each_user_apart),
        DAEMON_TEST(a_list_stays_whole_while_queues_come_and_go),
        STOPPED_TEST(stalled_connections_give_way_to_their_users_next),
        STOPPED_TEST(waiting_attachers_take_half_the_quota_at_most),
        STOPPED_TEST(descriptors_left_in_flight_count_against_their_user),
        DAEMON_TEST(one_users_flood_does_not_go_ahead_of_another),
        STOPPED_TEST(a_large_create_holds_up_nobody),
        STOPPED_TEST(a_large_create_holds_up_nobody_without_io_uring),
        DAEMON_TEST(a_queue_with_many_slots_is_recovered_listed_and_removed),
        DAEMON_TEST(a_request_whose_client_gave_up_is_not_carried_out),
        STOPPED_TEST(a_daemon_out_of_descriptors_still_serves),
        STOPPED_TEST(a_queue_larger_than_the_tmpfs_is_refused_with_both_sizes),
        STOPPED_TEST(qctl_says_that_an_unbounded_queue_has_filled_the_tmpfs),
        STOPPED_TEST(a_queue_larger_than_memory_is_refused_at_once),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
