#include "tests/support/daemon.h"

#include <fcntl.h>
#include <ftw.h>
#include <glob.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#define TEST_LIMIT_S 120

static struct daemon daemons[8];
static size_t n_daemons;

/* The segments, and the hidden directory of records followed by `inside`. */
static glob_t find_files(const struct daemon *daemon, const char *inside) {
    char pattern[128];
    glob_t found = {0};

    snprintf(pattern, sizeof(pattern), "/dev/shm/{%s*,.%s*%s}", daemon->prefix, daemon->prefix, inside);
    glob(pattern, GLOB_BRACE, NULL, &found);
    return found;
}

size_t daemon_files(const struct daemon *daemon) {
    glob_t found = find_files(daemon, "/*");
    size_t count = found.gl_pathc;

    globfree(&found);
    return count;
}

static int remove_entry(const char *path, const struct stat *file, int type, struct FTW *place) {
    remove(path);
    return 0;
}

static void remove_tree(const char *path) {
    nftw(path, remove_entry, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
}

/* Clean up on SIGUSR2, which the test sends at its end, and the kernel at its death. */
static _Noreturn void be_janitor(const struct daemon *daemon, pid_t test) {
    sigset_t cue;
    int number;

    sigemptyset(&cue);
    sigaddset(&cue, SIGUSR2);
    setsid();
    prctl(PR_SET_PDEATHSIG, SIGUSR2);
    if (getppid() == test)
        sigwait(&cue, &number);
    if (getppid() != test)
        sleep_ns(200 * NS_PER_MS); /* its other children are still dying */

    glob_t found = find_files(daemon, "");
    for (size_t i = 0; i < found.gl_pathc; i++)
        remove_tree(found.gl_pathv[i]);
    remove_tree(daemon->directory);
    _exit(0);
}

static void hire_janitor(struct daemon *daemon) {
    pid_t test = getpid();
    sigset_t all, before;

    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, &before);
    daemon->janitor = fork();
    if (daemon->janitor == 0)
        be_janitor(daemon, test);
    sigprocmask(SIG_SETMASK, &before, NULL);
    assert_true(daemon->janitor > 0);
}

struct daemon *daemon_new(void) {
    /* Short, whatever $TMPDIR is: a socket's path has 107 bytes at most. */
    char directory[] = "/tmp/shmq-test-XXXXXX";

    assert_true(n_daemons < ELEMENTS(daemons));
    assert_non_null(mkdtemp(directory));
    struct daemon *daemon = &daemons[n_daemons];
    *daemon = (struct daemon){0};
    snprintf(daemon->directory, sizeof(daemon->directory), "%s", directory);
    snprintf(daemon->prefix, sizeof(daemon->prefix), "%s", directory + strlen("/tmp/"));
    snprintf(daemon->socket, sizeof(daemon->socket), "%s/socket", directory);
    snprintf(daemon->config_dir, sizeof(daemon->config_dir), "%s/config", directory);
    snprintf(daemon->log, sizeof(daemon->log), "%s/log", directory);
    hire_janitor(daemon);
    n_daemons++;
    MUST(chmod(directory, 0755));
    MUST(mkdir(daemon->config_dir, 0755));
    return daemon;
}

void daemon_use(const struct daemon *daemon) {
    MUST(setenv("SHMQ_SOCKET", daemon->socket, 1));
}

void daemon_spawn(struct daemon *daemon) {
    const char *argv[32] = {"shmqd",        "--socket",     daemon->socket,    "--prefix",
                            daemon->prefix, "--config-dir", daemon->config_dir};

    assert_int_equal(daemon->pid, 0);
    for (size_t i = 0; daemon->arguments && daemon->arguments[i]; i++) {
        assert_true(7 + i + 1 < ELEMENTS(argv));
        argv[7 + i] = daemon->arguments[i];
    }
    IN_CHILD(daemon->pid) {
        /* Opened first, since the hook may become a user who cannot reach the build. */
        int program = MUST(open(BIN_DIR "/shmqd", O_PATH | O_CLOEXEC));

        MUST(dup2(MUST(open(daemon->log, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644)), STDERR_FILENO));
        if (daemon->before_exec)
            daemon->before_exec(daemon);
        child_die_with_parent();
        MUST(fexecve(program, (char *const *)argv, environ));
    }
}

int daemon_connect(const struct daemon *daemon) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    AUTO(closep) int fd = MUST(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));

    memcpy(address.sun_path, daemon->socket, sizeof(daemon->socket));
    return connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0 ? -errno : take_fd(&fd);
}

static bool is_listening(const struct daemon *daemon) {
    AUTO(closep) int fd = daemon_connect(daemon);

    if (fd < 0 && !child_is_running(daemon->pid))
        FAIL("shmqd did not start: %s", daemon_log(daemon));
    return fd >= 0;
}

void daemon_start(struct daemon *daemon) {
    daemon_spawn(daemon);
    AWAIT(is_listening(daemon));
}

static pid_t take_pid(struct daemon *daemon) {
    pid_t pid = daemon->pid;

    assert_true(pid > 0);
    daemon->pid = 0;
    return pid;
}

static bool stops_well(struct daemon *daemon) {
    pid_t pid = take_pid(daemon);

    /* In this order: a later SIGCONT could cancel the SIGSTOP that the leak check at its exit waits for. */
    kill(pid, SIGCONT);
    kill(pid, SIGTERM);
    int status = child_wait(pid);
    if (status != 0)
        fprintf(stderr, "shmqd ended with wait status %#x:\n%s", status, daemon_log(daemon));
    return status == 0;
}

void daemon_stop(struct daemon *daemon) {
    assert_true(stops_well(daemon));
}

void daemon_kill(struct daemon *daemon) {
    if (!child_is_running(daemon->pid))
        FAIL("shmqd has ended by itself: %s", daemon_log(daemon));
    child_kill(take_pid(daemon));
}

void daemon_restart(struct daemon *daemon) {
    daemon_kill(daemon);
    daemon_start(daemon);
}

const char *daemon_segment_path(const struct daemon *daemon, const char *name) {
    static char path[320];

    snprintf(path, sizeof(path), "/dev/shm/%s.%s", daemon->prefix, name);
    return path;
}

const char *daemon_log(const struct daemon *daemon) {
    static char text[1 << 16];
    AUTO(closep) int fd = open(daemon->log, O_RDONLY | O_CLOEXEC);
    off_t excess = lseek(fd, 0, SEEK_END) - (off_t)(sizeof(text) - 1);
    ssize_t size = pread(fd, text, sizeof(text) - 1, excess > 0 ? excess : 0);

    text[size > 0 ? size : 0] = '\0';
    return text;
}

int daemon_setup_stopped(void **state) {
    alarm(TEST_LIMIT_S);
    *state = daemon_new();
    daemon_use(*state);
    return 0;
}

int daemon_setup(void **state) {
    daemon_setup_stopped(state);
    daemon_start(*state);
    return 0;
}

int daemon_teardown(void **state) {
    bool well = true;

    for (size_t i = 0; i < n_daemons; i++)
        if (daemons[i].pid > 0)
            well &= stops_well(&daemons[i]);
    children_clean_up();
    for (; n_daemons > 0; n_daemons--) {
        kill(daemons[n_daemons - 1].janitor, SIGUSR2);
        waitpid(daemons[n_daemons - 1].janitor, NULL, 0);
    }
    alarm(0);
    return well ? 0 : -1;
}
