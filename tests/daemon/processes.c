/* The process behind a handle, as whoever asks sees it. */
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>

#include "tests/daemon/stage.h"

#define NEED_CONTAINERS()                                                                                    \
    if (geteuid() != 0 || !can_isolate())                                                                    \
    SKIP("PID namespaces with a /proc of their own take root")

static void attach_as(unsigned role) {
    shmq *q;

    assert_ok(shmq_attach(&q, "q", role, PATIENCE_NS));
}

/* Its pid is -1 if there is none. */
static struct shmq_handle_status handle_of(unsigned role) {
    struct shmq_handle_status handle = {.pid = -1};
    struct shmq_status *status;

    assert_ok(shmq_get_status(&status, "q"));
    for (uint32_t i = 0; i < status->n_handles; i++)
        if (status->handles[i]->flags & role)
            handle = *status->handles[i];
    shmq_status_free(status);
    return handle;
}

struct container {
    _Atomic pid_t init; /* as the test sees it */
    _Atomic bool ready;
};

/* Run `body` as process 1 of a new namespace, which then stays until the test ends. Returns its PID. */
static pid_t contain(void (*body)(struct daemon *), struct daemon *daemon) {
    struct container *container = child_shared(sizeof(*container));
    pid_t outside;

    IN_CHILD(outside) {
        isolate(CLONE_NEWPID);
        pid_t init = MUST(fork());
        if (init == 0) {
            MUST(prctl(PR_SET_PDEATHSIG, SIGKILL));
            MUST(mount("proc", "/proc", "proc", 0, NULL));
            body(daemon);
            container->ready = true;
            pause();
        }
        container->init = init;
        waitpid(init, NULL, 0);
    }
    AWAIT((container->ready && container->init) || !child_is_running(outside));
    assert_true(container->ready);
    return container->init;
}

static void serve(struct daemon *daemon) {
    daemon_start(daemon);
}

/* The two clients share a command that no other process 1 on the machine has. */
static void rename_after(const struct daemon *daemon) {
    MUST(prctl(PR_SET_NAME, strrchr(daemon->directory, '-')));
}

static void consume(struct daemon *daemon) {
    rename_after(daemon);
    attach_as(SHMQ_CONSUMER);
    assert_result(handle_of(SHMQ_CONSUMER).pid, 1);
}

/* The consumer is process 1 too, but not here. */
static void produce(struct daemon *daemon) {
    rename_after(daemon);
    attach_as(SHMQ_PRODUCER);
    assert_result(handle_of(SHMQ_PRODUCER).pid, 1);
    assert_result(handle_of(SHMQ_CONSUMER).pid, 0);
}

static void check_two_containers(struct daemon *daemon) {
    assert_result(shmq_create("q", CONFIG(SMALL)), 1);
    pid_t consumer = contain(consume, daemon);
    AS_USER(ALICE, NO_TEAM) {
        assert_result(handle_of(SHMQ_CONSUMER).pid, consumer);
    }

    pid_t producer = contain(produce, daemon);
    assert_result(handle_of(SHMQ_CONSUMER).pid, consumer);
    assert_result(handle_of(SHMQ_PRODUCER).pid, producer);
    /* Another user cannot tell the two apart, and must not guess. */
    AS_USER(ALICE, NO_TEAM) {
        assert_result(handle_of(SHMQ_CONSUMER).pid, 0);
    }

    MUST(kill(consumer, SIGSTOP));
    AWAIT(handle_of(SHMQ_CONSUMER).activity & SHMQ_STOPPED);
    assert_false(handle_of(SHMQ_PRODUCER).activity & SHMQ_STOPPED);
}

static void clients_in_containers_have_the_askers_numbers(void **state) {
    NEED_CONTAINERS();
    check_two_containers(*state);
}

static void so_they_do_when_the_daemon_cannot_see_them(void **state) {
    NEED_CONTAINERS();
    contain(serve, *state);
    check_two_containers(*state);
}

static void look_out(struct daemon *daemon) {
    assert_result(handle_of(SHMQ_CONSUMER).pid, 0);
}

static void a_client_outside_the_askers_container_has_none(void **state) {
    shmq *q;

    NEED_CONTAINERS();
    assert_result(shmq_create("q", CONFIG(SMALL)), 1);
    assert_ok(shmq_attach(&q, "q", SHMQ_CONSUMER, 0));
    contain(look_out, *state);
    shmq_detach(q);
}

static void a_signal_and_a_debugger_both_stop_a_handle(void **state) {
    const uint32_t both = SHMQ_STOPPED | SHMQ_TRACED;
    pid_t pid;

    assert_result(shmq_create("q", CONFIG(SMALL)), 1);
    IN_CHILD(pid) {
        MUST(prctl(PR_SET_NAME, ") T ("));
        attach_as(SHMQ_CONSUMER);
        pause();
    }
    AWAIT(handle_of(SHMQ_CONSUMER).pid == pid);
    assert_result(handle_of(SHMQ_CONSUMER).activity & both, 0);
    child_stop(pid);
    assert_result(handle_of(SHMQ_CONSUMER).activity & both, SHMQ_STOPPED);
    child_continue(pid);
    AWAIT((handle_of(SHMQ_CONSUMER).activity & both) == 0);

    if (ptrace(PTRACE_SEIZE, pid, 0, 0) < 0)
        SKIP("ptrace is not permitted here");
    MUST(ptrace(PTRACE_INTERRUPT, pid, 0, 0));
    MUST(waitpid(pid, NULL, 0));
    assert_result(handle_of(SHMQ_CONSUMER).activity & both, both);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(clients_in_containers_have_the_askers_numbers),
        STOPPED_TEST(so_they_do_when_the_daemon_cannot_see_them),
        DAEMON_TEST(a_client_outside_the_askers_container_has_none),
        DAEMON_TEST(a_signal_and_a_debugger_both_stop_a_handle),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
