/* qctl lock. The lock is held for exactly as long as the command runs: a signal that would end qctl goes to
 * the command instead, and one that cannot be caught takes the command with it (see command.h). */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>

#include "client/qctl/command.h"
#include "client/qctl/locks/party.h"
#include "client/qctl/locks/verbs.h"

#define OWNER_DIED "SHMQ_OWNER_DIED"

struct way {
    int (*take)(shmq *q, int64_t timeout_ns);
    int (*give_back)(shmq *q);
};

static struct way way_for(uint32_t kind, bool shared) {
    if (kind == SHMQ_MUTEX)
        return (struct way){shmq_mutex_lock, shmq_mutex_unlock};
    if (kind == SHMQ_RWLOCK)
        return (struct way){shared ? shmq_rwlock_rdlock : shmq_rwlock_wrlock, shmq_rwlock_unlock};
    return (struct way){shmq_sem_acquire, shmq_sem_release};
}

static bool has_terminal(void) {
    AUTO(closep) int fd = open("/dev/tty", O_RDONLY | O_NONBLOCK | O_CLOEXEC);

    return fd >= 0;
}

static sigset_t block_signals(void) {
    static const int passed_on[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
    sigset_t set;

    sigemptyset(&set);
    sigaddset(&set, SIGCHLD);
    for (size_t i = 0; i < ELEMENTS(passed_on); i++) {
        struct sigaction inherited;

        if (sigaction(passed_on[i], NULL, &inherited) == 0 && inherited.sa_handler != SIG_IGN)
            sigaddset(&set, passed_on[i]);
    }
    sigprocmask(SIG_BLOCK, &set, NULL);
    return set;
}

/* Returns the command's status. *interrupted says whether SIGINT came to qctl too. */
static int attend(struct command *command, const sigset_t *signals, bool *interrupted) {
    int status;

    while ((status = command_wait(command, false)) == -EAGAIN) {
        siginfo_t info;
        int number = sigwaitinfo(signals, &info);

        if (number < 0 || number == SIGCHLD)
            continue;
        *interrupted |= number == SIGINT;
        /* The terminal's keys have reached the command already. */
        if (info.si_code != SI_KERNEL || number == SIGHUP)
            command_signal(command, number);
    }
    return status < 0 ? fail("cannot wait for '%s': %s", command->argv[0], strerror(-status)) : status;
}

/* Also of a shell whose own command was killed. */
static bool tells_of_signal(int status) {
    return status > 128 && status < 128 + NSIG;
}

static int run_locked(struct command *command, const struct options *options, bool *interrupted) {
    bool shared = GIVEN(options, SHARED);
    unsigned kinds = KIND_BIT(SHMQ_RWLOCK) | (shared ? 0 : KIND_BIT(SHMQ_MUTEX) | KIND_BIT(SHMQ_SEMAPHORE));
    AUTO(detachp) shmq *q = NULL;

    if (party_attach(&q, options, kinds) != EXIT_SUCCESS)
        return EXIT_FAILURE;
    struct way way = way_for(config_of(q).kind, shared);
    int r = way.take(q, options->timeout_ns);
    bool owner_died = r == -EOWNERDEAD;
    if (r < 0 && !owner_died)
        return party_fail(q, options, "lock", r);
    if (owner_died)
        warn_user("a holder of '%s' died, so what it guards may be half changed; running the command",
                  options->words[0]);

    sigset_t signals = block_signals();
    r = owner_died ? setenv(OWNER_DIED, "1", true) : unsetenv(OWNER_DIED);
    int status = r < 0 ? fail_memory() : command_start(command);
    bool ran = status == EXIT_SUCCESS;
    if (ran)
        status = attend(command, &signals, interrupted);

    /* A detach alone tells the next holder of a death: of the command's, or of one that nothing has seen to.
     */
    if (ran ? tells_of_signal(status) : owner_died)
        return status;
    r = way.give_back(q);
    if (r < 0)
        warn_user("lost '%s' while the command ran: %s", options->words[0], party_explain(r));
    return status;
}

/* A calling shell leaves its loop only if we die of the signal. */
static void die_of_interrupt(void) {
    sigset_t none;

    sigemptyset(&none);
    (void)raise(SIGINT);
    sigprocmask(SIG_SETMASK, &none, NULL);
}

int verb_lock(const struct options *options) {
    AUTO(freep) char **argv = command_argv(options->words + 1, options->n_words - 1);
    /* Only in our group can it use the terminal; only in its own can all that it starts be killed with it. */
    struct command command = {.argv = argv, .input = STDIN_FILENO, .own_group = !has_terminal()};
    bool interrupted = false;

    if (!argv)
        return fail_memory();
    /* Or "ln -s a b" would run as "ln a b", under a shared lock. */
    if (options->last_option_at > 2)
        return wrong_usage("an option follows '%s': put qctl's options first, and -- before the command",
                           argv[0]);
    int status = command_check(argv[0]);
    if (status == EXIT_SUCCESS)
        status = run_locked(&command, options, &interrupted);
    if (interrupted && status == 128 + SIGINT)
        die_of_interrupt();
    return status;
}
