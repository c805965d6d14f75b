/* A handle lives as long as its mapping does. So the guard, a process that shares our memory, keeps our
 * handles alive past our death, for the moment that it needs to kill the commands. PR_SET_PDEATHSIG alone
 * would come after the handles have gone, and would miss whatever a command has started; it remains for when
 * the guard is killed too. */
#include "client/qctl/command.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdalign.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "client/qctl/report.h"
#include "internal/base.h"

#define STACK_SIZE   ((size_t)64 * 1024)
#define DEFAULT_PATH "/bin:/usr/bin" /* as execvp() has it */
#define DYING_MS     100             /* a killed process may be stuck in the kernel for good */

/* For what runs in our memory, on a stack that the sanitizer does not know. */
#define OWN_STACK __attribute__((no_sanitize_address))

/* Every store leaves the list whole, since the guard reads it as our death left it. */
static struct command *_Atomic running;
static pid_t parent, guard;

static pid_t target_of(const struct command *command) {
    return command->own_group ? -command->pid : command->pid;
}

void command_signal(const struct command *command, int number) {
    if (command->pid > 0)
        kill(target_of(command), number);
}

/* Not kill(pid, 0), which would wait for whoever reaps orphans. The rest of its group may be a moment behind,
 * but with SIGKILL pending they run no more code of their own. */
OWN_STACK static void await_death(const struct command *command) {
    struct pollfd process = {.fd = (int)syscall(SYS_pidfd_open, command->pid, 0), .events = POLLIN};

    if (process.fd >= 0)
        poll(&process, 1, DYING_MS);
    closep(&process.fd);
}

OWN_STACK static int run_guard(void *unused) {
    sigset_t all;

    (void)unused;
    sigfillset(&all);
    prctl(PR_SET_NAME, "qctl-guard");
    prctl(PR_SET_PDEATHSIG, SIGHUP);
    /* Not sigwaitinfo(), which as a cancellation point writes to the parent's thread. */
    while (getppid() == parent)
        syscall(SYS_rt_sigtimedwait, &all, NULL, NULL, (size_t)(NSIG / CHAR_BIT));

    for (const struct command *command = running; command; command = command->next)
        command_signal(command, SIGKILL);
    for (const struct command *command = running; command; command = command->next)
        await_death(command);
    return 0;
}

static void dismiss_guard(void) {
    if (running || getpid() != parent)
        return;
    kill(guard, SIGKILL);
    while (waitpid(guard, NULL, 0) < 0 && errno == EINTR)
        continue;
}

static int post_guard(void) {
    static alignas(16) char stack[STACK_SIZE];

    if (guard > 0)
        return 0;
    parent = getpid();
    signal(SIGCHLD, SIG_DFL); /* were it ignored, exit statuses would be thrown away */
    guard = clone(run_guard, stack + sizeof(stack), CLONE_VM | CLONE_FILES | SIGCHLD, NULL);
    if (guard < 0)
        return -errno;
    setpgid(guard, guard); /* out of reach of a kill of our whole group */
    return atexit(dismiss_guard) == 0 ? 0 : -ENOMEM;
}

struct launch {
    const struct command *command;
    int error;
};

OWN_STACK static int run_command(void *argument) {
    struct launch *launch = argument;
    const struct command *command = launch->command;
    sigset_t none;

    sigemptyset(&none);
    for (int number = 1; number < NSIG; number++)
        if (signal(number, SIG_DFL) == SIG_IGN && number == SIGHUP)
            signal(number, SIG_IGN);
    if ((!command->own_group || setpgid(0, 0) == 0) && prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 &&
        getppid() == parent && dup2(command->input, STDIN_FILENO) >= 0 &&
        sigprocmask(SIG_SETMASK, &none, NULL) == 0)
        execvp(command->argv[0], command->argv);
    launch->error = -errno;
    return EXIT_CANNOT_RUN;
}

static void forget(struct command *command) {
    struct command *_Atomic *link = &running;

    while (*link != command)
        link = &(*link)->next;
    *link = command->next;
    command->pid = 0;
}

/* As posix_spawn(), which cannot ask for PR_SET_PDEATHSIG. The kernel stores the PID before the command runs,
 * so the guard cannot miss it. */
static int spawn(struct command *command) {
    struct launch launch = {.command = command};
    size_t n_words = 0;

    while (command->argv[n_words])
        n_words++;
    size_t size = STACK_SIZE + (size_t)align_up(n_words * sizeof(char *), 16); /* execvp() may copy argv */
    AUTO(freep) char *stack = malloc(size);
    if (!stack)
        return -ENOMEM;

    command->pid = 0;
    command->next = running;
    running = command;
    if (clone(run_command, stack + size, CLONE_VM | CLONE_VFORK | CLONE_PARENT_SETTID | SIGCHLD, &launch,
              &command->pid) < 0) {
        forget(command);
        return -errno;
    }
    if (launch.error < 0)
        command_wait(command, true);
    return launch.error;
}

static int fail_starting(const char *name, int error) {
    if (error == -ENOENT && strchr(name, ' '))
        fail("cannot run '%s': no such command. No shell splits it: give separate words, or use sh -c", name);
    else if (error == -ENOENT)
        fail("cannot run '%s': no such command, or no such interpreter on its #! line", name);
    else
        fail("cannot run '%s': %s", name, error == -EACCES ? "it is no executable file" : strerror(-error));
    return error == -ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;
}

int command_start(struct command *command) {
    sigset_t all, before;

    /* None of our handlers may run in a child that shares our memory. The guard keeps this mask. */
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, &before);
    int r = post_guard();
    if (r == 0)
        r = spawn(command);
    sigprocmask(SIG_SETMASK, &before, NULL);
    return r < 0 ? fail_starting(command->argv[0], r) : EXIT_SUCCESS;
}

int command_wait(struct command *command, bool block) {
    pid_t pid = command->pid;
    siginfo_t info = {0};

    /* Left unreaped for now, so that its number cannot pass to a stranger while we may still signal it. */
    if (waitid(P_PID, (id_t)pid, &info, WEXITED | WNOWAIT | (block ? 0 : WNOHANG)) < 0)
        return -errno;
    if (info.si_pid == 0)
        return -EAGAIN;

    int status = info.si_code == CLD_EXITED ? info.si_status : 128 + info.si_status;
    if (status != 0)
        command_signal(command, SIGKILL);
    forget(command);
    waitpid(pid, NULL, 0);
    return status;
}

static int check_file(const char *path) {
    struct stat file;

    if (stat(path, &file) < 0)
        return errno == EACCES ? -EACCES : -ENOENT;
    return S_ISREG(file.st_mode) && faccessat(AT_FDCWD, path, X_OK, AT_EACCESS) == 0 ? 0 : -EACCES;
}

static int search_path(const char *name) {
    const char *directory = getenv("PATH");
    int result = -ENOENT;

    for (directory = directory ? directory : DEFAULT_PATH;; directory++) {
        char path[PATH_MAX];
        int length = (int)strcspn(directory, ":");

        snprintf(path, sizeof(path), "%.*s%s%s", length, directory, length > 0 ? "/" : "", name);
        int r = check_file(path);
        if (r == 0)
            return 0;
        if (r == -EACCES && access(path, F_OK) == 0)
            result = r;
        directory += length;
        if (!*directory)
            return result;
    }
}

int command_check(const char *name) {
    int r = !*name || strchr(name, '/') ? check_file(name) : search_path(name);

    return r < 0 ? fail_starting(name, r) : EXIT_SUCCESS;
}

char **command_argv(char *const *words, size_t count) {
    char **argv = calloc(count + 1, sizeof(*argv));

    return argv ? memcpy(argv, words, count * sizeof(*argv)) : NULL;
}
