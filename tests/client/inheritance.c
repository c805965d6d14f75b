/* fork, exec and PID namespaces: a handle is its holder's, whatever the process is called. */
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include "tests/client/fixture.h"

static void a_forked_child_gets_echild_and_disturbs_nothing(void **state) {
    pid_t pid;

    create(8);
    unsigned descriptors = process_descriptors(getpid());
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    produce(producer, 0, 2);
    struct shmq_message reserved = reserve(producer, 2), acquired = acquire(consumer, 0, 1);

    IN_CHILD(pid) {
        assert_every_call_gives(producer, consumer, -ECHILD);
        assert_result(shmq_max_message(producer), -ECHILD);
        assert_result(shmq_commit(producer, &reserved), -ECHILD);
        assert_result(shmq_abandon(producer, &reserved), -ECHILD);
        assert_result(shmq_release(consumer, &acquired), -ECHILD);
        assert_result(shmq_release_batch(consumer, &acquired, 1), -ECHILD);
        assert_int_equal(count_mappings(getpid(), "/dev/shm/"), 0);
        detach(producer);
        detach(consumer);
        assert_int_equal(process_descriptors(getpid()), descriptors);
        assert_result(try_attach(QUEUE, SHMQ_PRODUCER, 0), kind == SHMQ_SPSC ? -EBUSY : 0);
    }
    child_join(pid);
    assert_result(status_of(QUEUE)->n_handles, 2);
    assert_result(status_of(QUEUE)->held, 2);
    assert_ok(shmq_commit(producer, &reserved));
    assert_ok(shmq_release(consumer, &acquired));
    consume(consumer, 1, 2);
}

/* A descendant that outlives its parent. It answers each byte on `line`, and ends when the test hangs up. */
static void leave_an_orphan(int line[2]) {
    if (MUST(fork()) > 0)
        return;
    close(line[0]);
    for (char byte; read(line[1], &byte, 1) == 1 && write(line[1], &byte, 1) == 1;) {
    }
    _exit(0);
}

static void *keep_forking(void *line) {
    for (int i = 0; i < 20; i++)
        leave_an_orphan(line);
    return NULL;
}

static void a_child_does_not_keep_its_dead_parents_loan_alive(void **state) {
    int line[2];
    pid_t parent;
    char byte = 0;

    create(8);
    produce(attach(SHMQ_PRODUCER), 0, 1);
    MUST(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, line));
    MUST(prctl(PR_SET_CHILD_SUBREAPER, 1));
    IN_CHILD(parent) {
        pthread_t forker;

        /* Some of the forks land in the middle of an attach. */
        assert_ok(pthread_create(&forker, NULL, keep_forking, line));
        while (pthread_tryjoin_np(forker, NULL) != 0)
            assert_ok(try_attach(QUEUE, SHMQ_CONSUMER, 0));
        acquire(attach(SHMQ_CONSUMER), 0, 1);
        leave_an_orphan(line);
        child_halt();
    }
    close(line[1]);
    child_await_halt(parent);
    child_kill(parent);

    acquire(attach(SHMQ_CONSUMER), 0, 2);
    assert_result(status_of(QUEUE)->n_handles, 2);
    assert_result(write(line[0], &byte, 1), 1);
    assert_result(read(line[0], &byte, 1), 1);
    close(line[0]);
    for (int i = 0; i < 21; i++)
        MUST(wait(NULL));
    MUST(prctl(PR_SET_CHILD_SUBREAPER, 0));
}

static void exec_inherits_nothing(void **state) {
    pid_t plain = child_spawn(ARGV("sleep", "120"), -1, -1, -1), pid;

    create(8);
    produce(attach(SHMQ_PRODUCER), 0, 1);
    IN_CHILD(pid) {
        acquire(attach(SHMQ_CONSUMER), 0, 1);
        MUST(execlp("sleep", "sleep", "120", NULL));
    }
    AWAIT(strstr(process_file(plain, "stat"), "(sleep) S") && strstr(process_file(pid, "stat"), "(sleep) S"));
    AWAIT(process_descriptors(pid) == process_descriptors(plain));
    acquire(attach(SHMQ_CONSUMER), 0, 2);
    child_kill(pid);
}

/* Carry on as PID 1 of a new namespace, below a stand-in that passes on the exit status. */
static bool become_init(void) {
    char map[32];
    uid_t uid = geteuid();
    gid_t gid = getegid();

    if (unshare(CLONE_NEWPID) < 0) {
        if (unshare(CLONE_NEWUSER | CLONE_NEWPID) < 0)
            return false;
        const char *const files[] = {"/proc/self/setgroups", "/proc/self/uid_map", "/proc/self/gid_map"};
        for (int i = 0; i < 3; i++) {
            AUTO(closep) int fd = open(files[i], O_WRONLY);

            snprintf(map, sizeof(map), "%u %u 1", i == 1 ? uid : gid, i == 1 ? uid : gid);
            if (dprintf(fd, "%s", i == 0 ? "deny" : map) < 0)
                return false;
        }
    }
    pid_t init = child_fork();
    if (init > 0)
        _exit(child_wait(init) != 0);
    assert_int_equal(getpid(), 1);
    return true;
}

static void isolate(struct daemon *daemon) {
    assert_true(become_init());
}

static void in_pid_namespaces_only_the_dead_ones_loans_are_reclaimed(void **state) {
    struct daemon *daemon = *state;
    int cue[2]; /* PID 1 cannot stop itself, so it waits for a byte */
    pid_t pid, doomed;

    IN_CHILD(pid) {
        _exit(!become_init());
    }
    if (child_wait(pid) != 0)
        SKIP("PID namespaces are not permitted");
    daemon_stop(daemon);
    daemon->before_exec = isolate;
    daemon_start(daemon);
    create(4);

    MUST(pipe2(cue, O_CLOEXEC));
    IN_CHILD(pid) {
        assert_true(become_init());
        shmq *q = attach(SHMQ_PRODUCER);
        produce(q, 0, 1);
        struct shmq_message m = reserve(q, 1);
        assert_result(read(cue[0], &(char){0}, 1), 1);
        assert_ok(shmq_commit(q, &m));
    }
    IN_CHILD(doomed) {
        assert_true(become_init());
        acquire(attach(SHMQ_CONSUMER), 0, 1);
        pause();
    }
    AWAIT(status_of(QUEUE)->enqueued == 1 && status_of(QUEUE)->held == 2);
    /* Each is 1 to itself, and nothing to the daemon. */
    assert_true(status_of(QUEUE)->handles[0]->pid > 1);
    assert_true(status_of(QUEUE)->handles[1]->pid > 1);

    child_kill(doomed);
    AWAIT(status_of(QUEUE)->n_handles == 1);
    shmq *heir = attach(SHMQ_CONSUMER);
    acquire(heir, 0, 2);
    assert_ok(status_of(QUEUE)->abandoned);
    assert_result(write(cue[1], "", 1), 1);
    acquire(heir, 1, 1);
    child_join(pid);
    close(cue[0]);
    close(cue[1]);
    daemon_kill(daemon);
}

/* Any attempt to send a signal ends the daemon. */
static void forbid_signals(struct daemon *daemon) {
    static const int senders[] = {
        SYS_kill, SYS_tkill, SYS_tgkill, SYS_rt_sigqueueinfo, SYS_rt_tgsigqueueinfo, SYS_pidfd_send_signal};

    for (size_t i = 0; i < ELEMENTS(senders); i++)
        filter_system_call(senders[i], false);
}

static void the_daemon_signals_nobody(void **state) {
    struct daemon *daemon = *state;

    daemon->before_exec = forbid_signals;
    daemon_restart(daemon);
    create(4);
    pid_t stopped = start_holder(SHMQ_CONSUMER, 0, 0);
    child_kill(start_holder(SHMQ_PRODUCER, 0, 1));
    daemon_restart(daemon);
    assert_result(status_of(QUEUE)->abandoned, 1);
    assert_ok(shmq_remove(QUEUE));
    daemon_stop(daemon);
    child_kill(stopped);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BOTH_RINGS(a_forked_child_gets_echild_and_disturbs_nothing),
        WORK_KINDS(a_child_does_not_keep_its_dead_parents_loan_alive),
        BOTH_RINGS(exec_inherits_nothing),
        BOTH_RINGS(in_pid_namespaces_only_the_dead_ones_loans_are_reclaimed),
        BOTH_RINGS(the_daemon_signals_nobody),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
