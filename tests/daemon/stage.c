#include "tests/daemon/stage.h"

#include <fcntl.h>
#include <grp.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "internal/places.h"

bool can_change_user(void) {
    pid_t pid;

    IN_CHILD(pid) {
        _exit(geteuid() != 0 || setgroups(0, NULL) < 0 || setuid(ALICE) < 0);
    }
    return child_wait(pid) == 0;
}

void become(uid_t uid, gid_t team) {
    MUST(setgroups(team != NO_TEAM, &team));
    MUST(setgid(uid));
    MUST(setuid(uid));
    child_die_with_parent();
}

pid_t fork_as(uid_t uid, gid_t team) {
    pid_t pid = child_fork();

    if (pid == 0)
        become(uid, team);
    return pid;
}

static bool write_map(const char *file, const char *format, unsigned id) {
    AUTO(closep) int fd = open(path_in("/proc/self", file), O_WRONLY | O_CLOEXEC);

    return fd >= 0 && dprintf(fd, format, id, id) > 0;
}

/* A normal user needs a user namespace as well, and stays the same user in it. */
static bool try_isolate(int flags) {
    uid_t uid = geteuid();
    gid_t gid = getegid();

    if (unshare(CLONE_NEWNS | flags | (uid == 0 ? 0 : CLONE_NEWUSER)) < 0)
        return false;
    if (uid != 0 && !(write_map("setgroups", "deny", 0) && write_map("uid_map", "%u %u 1", uid) &&
                      write_map("gid_map", "%u %u 1", gid)))
        return false;
    return mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0;
}

bool can_isolate(void) {
    pid_t pid;

    IN_CHILD(pid) {
        _exit(!try_isolate(CLONE_NEWPID | CLONE_NEWIPC | CLONE_NEWNET) ||
              mount("tmpfs", "/dev/shm", "tmpfs", 0, NULL) < 0);
    }
    return child_wait(pid) == 0;
}

void isolate(int flags) {
    assert_true(try_isolate(flags));
}

void mount_tmpfs(const char *path, const char *options) {
    MUST(mount("tmpfs", path, "tmpfs", 0, options));
}

void deny_io_uring(struct daemon *daemon) {
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_io_uring_setup, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };

    MUST(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    MUST(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){ELEMENTS(filter), filter}));
}

const char *path_in(const char *directory, const char *name) {
    static char paths[4][512];
    static unsigned next;
    char *path = paths[next++ % ELEMENTS(paths)];

    assert_true(strlen(directory) + strlen(name) + 2 <= sizeof(paths[0]));
    stpcpy(stpcpy(stpcpy(path, directory), "/"), name);
    return path;
}

void write_bytes(const char *path, const void *data, size_t size) {
    AUTO(closep) int fd = MUST(open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644));

    assert_int_equal(write(fd, data, size), size);
}

void write_config(const struct daemon *daemon, const char *file, const char *text) {
    write_bytes(path_in(daemon->config_dir, file), text, strlen(text));
}

size_t count_in(const char *text, const char *part) {
    size_t count = 0;

    for (; (text = strstr(text, part)); text++)
        count++;
    return count;
}

void reload(const struct daemon *daemon) {
    size_t before = count_in(daemon_log(daemon), "reloaded:");

    MUST(kill(daemon->pid, SIGHUP));
    AWAIT(count_in(daemon_log(daemon), "reloaded:") > before);
}

void assert_start_fails(struct daemon *daemon, int status) {
    daemon_spawn(daemon);
    int ended = child_wait(daemon->pid);
    daemon->pid = 0;
    assert_int_equal(ended, W_EXITCODE(status, 0));
}

int try_attach(const char *name, unsigned flags) {
    shmq *q = NULL;
    int r = shmq_attach(&q, name, flags, 0);

    shmq_detach(q);
    return r;
}

void put(const char *name, const char *text) {
    shmq *q = NULL;

    assert_ok(shmq_attach(&q, name, SHMQ_PRODUCER, 0));
    assert_ok(shmq_enqueue(q, text, strlen(text) + 1, 0));
    shmq_detach(q);
}

void assert_next(const char *name, const char *text) {
    char found[64];
    shmq *q = NULL;

    assert_ok(shmq_attach(&q, name, SHMQ_CONSUMER, 0));
    assert_result(shmq_dequeue(q, found, sizeof(found), 0), strlen(text) + 1);
    assert_string_equal(found, text);
    shmq_detach(q);
}

void fail_next(const char *name) {
    struct shmq_message message;
    shmq *q;

    assert_ok(shmq_attach(&q, name, SHMQ_CONSUMER, 0));
    assert_ok(shmq_acquire(q, &message, 0));
    shmq_detach(q);
}

struct shmq_status status_of(const char *name) {
    struct shmq_status *status = NULL;

    assert_ok(shmq_get_status(&status, name));
    struct shmq_status copy = *status;
    shmq_status_free(status);
    return copy;
}

int send_request(const struct daemon *daemon, struct request request) {
    int fd = daemon_connect(daemon);

    assert_true(fd >= 0);
    request.preamble = (struct preamble){PROTOCOL_MAGIC, PROTOCOL_VERSION};
    request.gid = PROTOCOL_OWN_GROUP;
    /* A refusal may have come first. */
    assert_true(send(fd, &request, sizeof(request), MSG_NOSIGNAL) == sizeof(request) || errno == EPIPE);
    return fd;
}

int read_result(int fd) {
    static char payload[REPLY_PAYLOAD_LIMIT];
    struct reply reply;

    do {
        assert_int_equal(recv(fd, &reply, sizeof(reply), MSG_WAITALL), sizeof(reply));
        if (reply.size > 0)
            assert_int_equal(recv(fd, payload, reply.size, MSG_WAITALL), reply.size);
    } while (reply.type != REPLY_DONE);
    return reply.result;
}

int manager_open(const struct daemon *daemon) {
    int fd = MUST(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    struct sockaddr_un address;

    assert_ok(socket_address(&address, path_in(daemon->directory, "notify")));
    MUST(bind(fd, (struct sockaddr *)&address, sizeof(address)));
    MUST(setenv("NOTIFY_SOCKET", address.sun_path, 1));
    return fd;
}

bool manager_heard(int fd, const char *part) {
    char text[512];

    for (ssize_t n; (n = recv(fd, text, sizeof(text) - 1, MSG_DONTWAIT)) >= 0;) {
        text[n] = '\0';
        if (strstr(text, part))
            return true;
    }
    return false;
}
