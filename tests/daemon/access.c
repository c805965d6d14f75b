/* Who may do what. */
#include <fcntl.h>
#include <sys/mman.h>

#include "internal/places.h"
#include "tests/daemon/stage.h"

#define TEAM_NAME "61004"

static void assert_rights(const char *name, int consume, int produce) {
    assert_result(try_attach(name, SHMQ_CONSUMER), consume);
    assert_result(try_attach(name, SHMQ_PRODUCER), produce);
}

static void assert_ownership(const char *name, uid_t uid, gid_t gid, mode_t mode) {
    struct shmq_status status = status_of(name);

    assert_int_equal(status.uid, uid);
    assert_int_equal(status.gid, gid);
    assert_int_equal(status.mode, mode);
}

static void the_closest_of_owner_group_and_others_decides(void **state) {
    NEED_OTHER_USERS();
    AS_USER(ALICE, TEAM) {
        assert_result(shmq_create("q", CONFIG(SMALL, .group = TEAM_NAME, .mode = 0624)), 1);
        assert_result(shmq_create("deaf", CONFIG(SMALL, .mode = 0266)), 1);
        assert_rights("q", 0, 0);
        assert_rights("deaf", -EACCES, 0);
    }
    AS_USER(BOB, TEAM) {
        assert_rights("q", -EACCES, 0);
    }
    AS_USER(TEAM, NO_TEAM) {
        assert_rights("q", -EACCES, 0);
    }
    AS_USER(CAROL, NO_TEAM) {
        assert_rights("q", 0, -EACCES);
    }
    assert_rights("deaf", 0, 0);
}

static void an_outsider_is_refused_at_once_and_told_why(void **state) {
    NEED_OTHER_USERS();
    assert_result(shmq_create("q", CONFIG(SMALL, .group = TEAM_NAME, .mode = 0660)), 1);
    AS_USER(CAROL, NO_TEAM) {
        shmq *q;

        assert_result(shmq_attach(&q, "q", SHMQ_PRODUCER, SHMQ_FOREVER), -EACCES);
        assert_contains(shmq_last_error(), "owner root=0, group 61004, mode 0660");
        assert_result(shmq_create("q", CONFIG(SMALL, .group = TEAM_NAME, .mode = 0660)), -EACCES);
        assert_int_equal(open(daemon_segment_path(*state, "q"), O_RDONLY), -1);
        assert_int_equal(errno, EACCES);
    }
    AS_USER(BOB, TEAM) {
        assert_result(shmq_create("q", CONFIG(SMALL, .group = TEAM_NAME, .mode = 0660)), 0);
    }
}

static void only_the_owner_and_root_remove(void **state) {
    NEED_OTHER_USERS();
    AS_USER(ALICE, TEAM) {
        assert_result(shmq_create("a", CONFIG(SMALL, .group = TEAM_NAME, .mode = 0666)), 1);
        assert_result(shmq_create("b", CONFIG(SMALL)), 1);
    }
    AS_USER(BOB, TEAM) {
        assert_result(shmq_remove("a"), -EACCES);
        assert_contains(shmq_last_error(), "owner 61001");
    }
    AS_USER(ALICE, NO_TEAM) {
        assert_ok(shmq_remove("a"));
    }
    assert_ok(shmq_remove("b"));
}

static void whoever_may_attach_may_shut_down(void **state) {
    NEED_OTHER_USERS();
    assert_result(shmq_create("r", CONFIG(SMALL, .group = TEAM_NAME, .mode = 0640)), 1);
    assert_result(shmq_create("w", CONFIG(SMALL, .group = TEAM_NAME, .mode = 0620)), 1);
    AS_USER(CAROL, NO_TEAM) {
        assert_result(shmq_shutdown_by_name("r"), -EACCES);
        assert_contains(shmq_last_error(), "mode 0640");
    }
    assert_int_equal(status_of("r").state, SHMQ_STATE_OPEN);
    AS_USER(BOB, TEAM) {
        assert_ok(shmq_shutdown_by_name("r"));
        assert_ok(shmq_shutdown_by_name("w"));
    }
    assert_int_equal(status_of("r").state, SHMQ_STATE_SHUT_DOWN);
    assert_int_equal(status_of("w").state, SHMQ_STATE_SHUT_DOWN);
}

#define FAILING_TO(target) CONFIG(SMALL, .dead_letter = (target), .max_deliveries = 1)

static void dead_letters_go_only_where_their_creator_may_produce(void **state) {
    NEED_OTHER_USERS();
    assert_result(shmq_create("failed", CONFIG(SMALL, .group = TEAM_NAME, .mode = 0624)), 1);
    AS_USER(CAROL, NO_TEAM) {
        assert_result(shmq_create("q", FAILING_TO("failed")), -EACCES);
        assert_contains(shmq_last_error(), "may not produce to queue 'failed'");
    }
    AS_USER(BOB, TEAM) {
        assert_result(shmq_create("q", FAILING_TO("failed")), 1);
    }
    put("q", "allowed");
    fail_next("q");
    AWAIT(status_of("failed").depth == 1);

    /* The name is the same, but the permission was for another queue. */
    assert_ok(shmq_remove("failed"));
    assert_result(shmq_create("failed", CONFIG(SMALL)), 1);
    put("q", "refused");
    fail_next("q");
    AWAIT(strstr(daemon_log(*state), "may no longer produce"));
    assert_int_equal(status_of("q").spent, 1);
    assert_int_equal(status_of("failed").enqueued, 0);
}

static void a_queue_goes_only_to_a_group_of_its_creator(void **state) {
    NEED_OTHER_USERS();
    AS_USER(CAROL, NO_TEAM) {
        assert_result(shmq_create("q", CONFIG(SMALL, .group = TEAM_NAME)), -EACCES);
        assert_result(shmq_create("q", CONFIG(SMALL, .group = "root")), -EACCES);
        assert_result(shmq_create("q", CONFIG(SMALL, .group = "no\033such")), -EINVAL);
        assert_contains(shmq_last_error(), "no group 'no\\x1bsuch'");
    }
    assert_int_equal(daemon_files(*state), 0);
}

static void roots_use_changes_no_ownership(void **state) {
    NEED_OTHER_USERS();
    AS_USER(ALICE, NO_TEAM) {
        assert_result(shmq_create("q", CONFIG(SMALL)), 1);
    }
    put("q", "from root");
    assert_result(shmq_create("q", CONFIG(SMALL)), 0);
    assert_ownership("q", ALICE, ALICE, 0600);
    AS_USER(ALICE, NO_TEAM) {
        assert_next("q", "from root");
        assert_ok(shmq_remove("q"));
    }
}

static mode_t mode_of(const char *path) {
    struct stat st;

    MUST(lstat(path, &st));
    return st.st_mode & 07777;
}

static void modes_are_exact_under_any_umask(void **state) {
    struct daemon *daemon = *state;
    char records[64];

    snprintf(records, sizeof(records), "/dev/shm/.%s.records", daemon->prefix);
    for (int strict = 0; strict < 2; strict++) {
        mode_t before = umask(strict ? 077 : 0);

        daemon_start(daemon);
        assert_result(shmq_create("q", CONFIG(SMALL, .mode = 0664)), 1);
        assert_int_equal(umask(before), strict ? 077 : 0);
        assert_ownership("q", geteuid(), getegid(), 0664);
        assert_int_equal(mode_of(daemon->socket), 0666);
        assert_int_equal(mode_of(daemon_segment_path(daemon, "q")), 0600);
        assert_int_equal(mode_of(records), 0700);
        assert_ok(shmq_remove("q"));
        daemon_stop(daemon);
    }
}

static void assert_never_adopted(struct daemon *daemon, const char *name) {
    for (int restarted = 0; restarted < 2; restarted++) {
        struct shmq_status **list = NULL;

        assert_result(shmq_list(&list), 0);
        shmq_list_free(list);
        assert_result(try_attach(name, SHMQ_CONSUMER), -ENOENT);
        assert_result(shmq_create(name, CONFIG(SMALL)), -EEXIST);
        assert_contains(shmq_last_error(), "is in the way");
        assert_result(shmq_remove(name), -ENOENT);
        daemon_restart(daemon);
    }
}

static void a_planted_symlink_is_never_followed(void **state) {
    struct daemon *daemon = *state;
    struct stat st;

    write_bytes(path_in(daemon->directory, "precious"), "kept", 4);
    MUST(symlink(path_in(daemon->directory, "precious"), daemon_segment_path(daemon, "q")));
    assert_never_adopted(daemon, "q");
    MUST(stat(daemon_segment_path(daemon, "q"), &st));
    assert_int_equal(st.st_size, 4);
}

static void another_users_copy_of_a_segment_is_never_handed_out(void **state) {
    static char copy[1 << 16];
    struct daemon *daemon = *state;

    NEED_OTHER_USERS();
    assert_result(shmq_create("q", CONFIG(SMALL)), 1);
    AUTO(closep) int fd = MUST(open(daemon_segment_path(daemon, "q"), O_RDONLY));
    size_t size = (size_t)MUST(read(fd, copy, sizeof(copy)));

    daemon_stop(daemon);
    MUST(unlink(daemon_segment_path(daemon, "q")));
    AS_USER(CAROL, NO_TEAM) {
        write_bytes(daemon_segment_path(daemon, "q"), copy, size);
    }
    daemon_start(daemon);
    assert_result(try_attach("q", SHMQ_PRODUCER), -EBADMSG);
    assert_ok(shmq_remove("q"));
    assert_never_adopted(daemon, "q");
}

static void another_users_records_are_never_believed(void **state) {
    struct daemon *daemon = *state;
    char records[64];

    NEED_OTHER_USERS();
    snprintf(records, sizeof(records), "/dev/shm/.%s.records", daemon->prefix);
    AS_USER(CAROL, NO_TEAM) {
        MUST(mkdir(records, 0700));
    }
    assert_start_fails(daemon, 1);
    assert_contains(daemon_log(daemon), "is not a private directory");
}

static void scribbles_change_neither_owner_nor_mode_nor_quota(void **state) {
    struct daemon *daemon = *state;

    write_config(daemon, "shmqd.conf", "[Daemon]\nMaxQueuesPerUser=1\n");
    daemon_start(daemon);
    assert_result(shmq_create("q", CONFIG(SMALL, .mode = 0640)), 1);
    size_t size = status_of("q").segment_bytes;
    AUTO(closep) int fd = MUST(open(daemon_segment_path(daemon, "q"), O_RDWR));
    void *segment = mmap(NULL, size, PROT_WRITE, MAP_SHARED, fd, 0);
    assert_ptr_not_equal(segment, MAP_FAILED);
    munmap(memset(segment, 0xff, size), size);

    for (int restarted = 0; restarted < 2; restarted++) {
        assert_ownership("q", geteuid(), getegid(), 0640);
        assert_int_equal(status_of("q").segment_bytes, size);
        assert_result(shmq_create("other", CONFIG(SMALL)), -EDQUOT);
        daemon_restart(daemon);
    }
}

static void become_carol(struct daemon *daemon) {
    become(CAROL, NO_TEAM);
}

static void nobody_poses_as_a_users_own_daemon(void **state) {
    struct daemon *daemon = *state;
    char own[PATH_MAX];

    NEED_OTHER_USERS();
    MUST(chown(daemon->directory, CAROL, CAROL));
    MUST(chmod(daemon->config_dir, 0755));
    daemon->before_exec = become_carol;
    daemon_start(daemon);
    MUST(symlink(".", path_in(daemon->directory, "shmq")));

    AS_USER(ALICE, NO_TEAM) {
        assert_result(try_attach("q", SHMQ_PRODUCER), -ENOENT);
        MUST(setenv("XDG_RUNTIME_DIR", daemon->directory, 1));
        own_socket_path(own);
        MUST(setenv("SHMQ_SOCKET", own, 1));
        assert_result(shmq_create("q", NULL), -EACCES);
        assert_contains(shmq_last_error(), "user 61003 listens there");
    }
    assert_int_equal(daemon_files(daemon), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(the_closest_of_owner_group_and_others_decides),
        DAEMON_TEST(an_outsider_is_refused_at_once_and_told_why),
        DAEMON_TEST(only_the_owner_and_root_remove),
        DAEMON_TEST(whoever_may_attach_may_shut_down),
        DAEMON_TEST(dead_letters_go_only_where_their_creator_may_produce),
        DAEMON_TEST(a_queue_goes_only_to_a_group_of_its_creator),
        DAEMON_TEST(roots_use_changes_no_ownership),
        STOPPED_TEST(modes_are_exact_under_any_umask),
        DAEMON_TEST(a_planted_symlink_is_never_followed),
        DAEMON_TEST(another_users_copy_of_a_segment_is_never_handed_out),
        STOPPED_TEST(another_users_records_are_never_believed),
        STOPPED_TEST(scribbles_change_neither_owner_nor_mode_nor_quota),
        STOPPED_TEST(nobody_poses_as_a_users_own_daemon),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
