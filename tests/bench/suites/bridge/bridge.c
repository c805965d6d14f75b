/* The real shmq-bridge, with this process at the other end of its queue. */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "shmq.h"
#include "tests/bench/suites/bridge/contenders.h"

#define QUEUE       "bridge"
#define PATIENCE_NS (30 * NS_PER_S)

struct run {
    pid_t pid;
    int log;
    shmq *queue;
    double start;
};

static _Noreturn void give_up(const struct run *run, const char *what) {
    char log[4096] = "";

    kill(run->pid, SIGKILL);
    (void)!read(run->log, log, sizeof(log) - 1);
    errx(1, "%s\n%s", what, log);
}

/* The bridge first waits for its queue, so the clock covers its connecting but not its loading. */
static struct run run_start(const struct job *job, const char *verb, unsigned role) {
    const struct shmq_config config = {
        .size = sizeof(config), .capacity = QUEUE_CAPACITY, .max_message = job->size};
    char line[1024];
    int ends[2];

    if (pipe2(ends, O_CLOEXEC) < 0)
        err(1, "pipe");
    struct run run = {.pid = fork(), .log = ends[0]};
    if (run.pid < 0)
        err(1, "fork");
    if (run.pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        dup2(ends[1], STDERR_FILENO);
        execlp("shmq-bridge", "shmq-bridge", verb, QUEUE, "--server", job->url, "--subject", SUBJECT,
               role == SHMQ_CONSUMER ? "--name=" CONSUMER : NULL, NULL);
        _exit(127);
    }
    close(ends[1]);
    if (read(run.log, line, sizeof(line)) <= 0)
        give_up(&run, "shmq-bridge did not start");

    if (shmq_create(QUEUE, &config) < 0)
        give_up(&run, shmq_last_error());
    run.start = seconds_of(CLOCK_MONOTONIC);
    if (shmq_attach(&run.queue, QUEUE, role, 0) < 0)
        give_up(&run, shmq_last_error());
    return run;
}

/* Returns the bridge's CPU time. */
static double run_join(struct run *run) {
    struct rusage usage;
    int status;

    if (wait4(run->pid, &status, 0, &usage) < 0)
        err(1, "wait");
    if (status != 0)
        errx(1, "shmq-bridge ended with wait status %#x", (unsigned)status);
    return (double)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
           (double)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) / 1e6;
}

static void run_end(struct run *run) {
    close(run->log);
    shmq_detach(run->queue);
    if (shmq_remove(QUEUE) < 0)
        errx(1, "%s", shmq_last_error());
}

struct cost bridge_export(const struct job *job) {
    AUTO(run_end) struct run run = run_start(job, "export", SHMQ_PRODUCER);
    char data[LARGEST] = {0};

    for (uint64_t number = 0; number < job->count; number++) {
        memcpy(data, &number, sizeof(number));
        if (shmq_enqueue(run.queue, data, job->size, PATIENCE_NS) < 0)
            give_up(&run, "the export has stalled");
    }
    shmq_shutdown(run.queue);
    double cpu_seconds = run_join(&run);
    return (struct cost){seconds_of(CLOCK_MONOTONIC) - run.start, cpu_seconds};
}

struct cost bridge_import(const struct job *job) {
    AUTO(run_end) struct run run = run_start(job, "import", SHMQ_CONSUMER);

    for (uint64_t number = 0; number < job->count; number++) {
        struct shmq_message m;

        if (shmq_acquire(run.queue, &m, PATIENCE_NS) < 0)
            give_up(&run, "the import has stalled");
        check_message(job, m.data, m.size, number);
        shmq_release(run.queue, &m);
    }
    double seconds = seconds_of(CLOCK_MONOTONIC) - run.start;
    kill(run.pid, SIGTERM);
    return (struct cost){seconds, run_join(&run)};
}
