/* Containers, and where daemons and clients meet when nobody tells them. */
#include <fcntl.h>
#include <sched.h>
#include <sys/mount.h>

#include "internal/places.h"
#include "tests/daemon/stage.h"

/* Continue as process 1 of a container that shares nothing with the daemon but its socket. */
static void enter_container(const struct daemon *daemon) {
    char root[64];

    snprintf(root, sizeof(root), "%s/root", daemon->directory);
    isolate(CLONE_NEWPID | CLONE_NEWIPC | CLONE_NEWNET);
    MUST(mkdir(root, 0755));
    mount_tmpfs(root, NULL);
    write_bytes(path_in(root, "socket"), "", 0);
    MUST(mount(daemon->socket, path_in(root, "socket"), NULL, MS_BIND, NULL));
    MUST(chdir(root));
    MUST(setenv("SHMQ_SOCKET", "/socket", 1));
    deny_io_uring(NULL);

    pid_t init = MUST(fork());
    if (init > 0) {
        int status;

        MUST(waitpid(init, &status, 0));
        _exit(status != 0);
    }
    MUST(chroot("."));
}

static void a_container_needs_only_the_socket(void **state) {
    NEED_NAMESPACES();
    assert_result(shmq_create("in", CONFIG(SMALL)), 1);
    put("in", "inward");
    pid_t container = child_fork();
    if (container == 0) {
        struct shmq_message m;
        shmq *q = NULL;

        enter_container(*state);
        assert_int_equal(getpid(), 1);
        assert_int_equal(access("/dev/shm", F_OK), -1);
        assert_result(shmq_create("out", CONFIG(SMALL)), 1);
        put("out", "outward");
        assert_ok(shmq_attach(&q, "in", SHMQ_CONSUMER, 0));
        assert_ok(shmq_acquire(q, &m, 0));
        assert_string_equal(m.data, "inward");
        _exit(0);
    }
    child_join(container);

    /* It ended with the loan open. */
    assert_next("in", "inward");
    assert_next("out", "outward");
}

/* Give the default places to this process and its children alone. Returns the daemon's program. */
static int enter_empty_machine(void) {
    int program = MUST(open(BIN_DIR "/shmqd", O_PATH | O_CLOEXEC));

    isolate(0);
    mount_tmpfs("/run", "mode=0755");
    mount_tmpfs("/tmp", NULL);
    mount_tmpfs("/dev/shm", NULL);
    if (access("/etc/shmq", F_OK) == 0)
        mount_tmpfs("/etc/shmq", NULL);
    MUST(unsetenv("SHMQ_SOCKET"));
    MUST(unsetenv("XDG_RUNTIME_DIR"));
    MUST(setenv("XDG_CONFIG_HOME", "/run/config", 1));
    return program;
}

static pid_t spawn_bare(int program) {
    pid_t pid;

    IN_CHILD(pid) {
        MUST(fexecve(program, (char *const *)ARGV("shmqd"), environ));
    }
    return pid;
}

static void assert_bare_daemon_uses(int program, const char *socket, const char *segment) {
    pid_t pid = spawn_bare(program);

    AWAIT(shmq_create("q", CONFIG(SMALL)) == 1);
    MUST(access(socket, F_OK));
    MUST(access(segment, F_OK));
    assert_ok(shmq_remove("q"));
    MUST(kill(pid, SIGTERM));
    child_join(pid);
}

static void daemons_and_clients_meet_with_no_options(void **state) {
    pid_t machine;

    NEED_OTHER_USERS();
    NEED_NAMESPACES();
    IN_CHILD(machine) {
        int program = enter_empty_machine();

        assert_bare_daemon_uses(program, SYSTEM_SOCKET, "/dev/shm/shmq.q");
        AS_USER(ALICE, NO_TEAM) {
            assert_bare_daemon_uses(program, "/tmp/shmq-61001/socket", "/dev/shm/shmq-61001.q");
            MUST(mkdir("/tmp/runtime", 0700));
            MUST(setenv("XDG_RUNTIME_DIR", "/tmp/runtime", 1));
            assert_bare_daemon_uses(program, "/tmp/runtime/shmq/socket", "/dev/shm/shmq-61001.q");
        }

        /* Another user got to the last resort first. */
        AS_USER(CAROL, NO_TEAM) {
            MUST(mkdir("/tmp/shmq-61002", 0777));
            MUST(chmod("/tmp/shmq-61002", 0777));
        }
        AS_USER(BOB, NO_TEAM) {
            assert_int_equal(child_wait(spawn_bare(program)), W_EXITCODE(1, 0));
        }
    }
    child_join(machine);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(a_container_needs_only_the_socket),
        STOPPED_TEST(daemons_and_clients_meet_with_no_options),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
