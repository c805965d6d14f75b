/* qctl work. A job is a loan: its command runs, and if that fails the job rests before the message goes back.
 * A resting job takes none of the -j places, and nobody else can take its message, so the pause holds however
 * many workers there are. */
#include <signal.h>
#include <sys/mman.h>
#include <sys/queue.h>
#include <sys/signalfd.h>

#include "client/qctl/attach.h"
#include "client/qctl/clock.h"
#include "client/qctl/command.h"
#include "client/qctl/messages/verbs.h"
#include "internal/units.h"

#define FIRST_PAUSE_NS   (100 * NS_PER_MS)
#define LONGEST_PAUSE_NS (10 * NS_PER_S)
#define MAX_RESTING      1024 /* when everything fails, do not run through the whole backlog */

struct job {
    LIST_ENTRY(job) link;
    struct shmq_message message;
    struct command command;
    int64_t rests_until;
};

struct worker {
    shmq *queue;
    const char *name;
    struct shmq_config config;
    char **argv;
    int signal_fd, queue_fd;
    uint64_t max_running, max_held, limit;

    LIST_HEAD(, job) jobs;
    uint64_t running, resting, succeeded;
    int64_t idle_since;
    int dry;       /* why the last acquire gave nothing: -EAGAIN or -EPIPE; 0 if it gave a message */
    bool retrying; /* that message had failed before */
    bool stopping, failed;
};

static void worker_close(struct worker *worker) {
    shmq_detach(worker->queue); /* puts back the messages of resting jobs */
    for (struct job *job = LIST_FIRST(&worker->jobs), *next; job; job = next) {
        next = LIST_NEXT(job, link);
        free(job);
    }
    closep(&worker->signal_fd);
    free(worker->argv);
}

static void give_up(struct worker *worker) {
    worker->stopping = worker->failed = true;
}

static void check_queue(struct worker *worker, int r) {
    if (r >= 0 || worker->failed)
        return;
    fail("cannot work on '%s': %s", worker->name, explain(r));
    give_up(worker);
}

/* A file, not a pipe: it is whole before the command starts, whatever its size, and need not be read. */
static int open_input(const struct shmq_message *message) {
    AUTO(closep) int fd = memfd_create("shmq-message", MFD_CLOEXEC);

    if (fd < 0)
        return -errno;
    for (size_t done = 0; done < message->size;) {
        ssize_t n = pwrite(fd, (const char *)message->data + done, message->size - done, (off_t)done);
        if (n < 0)
            return -errno;
        done += (size_t)n;
    }
    return take_fd(&fd);
}

/* Not setenv(), which keeps every value that it was ever given. */
static int export_message(const struct shmq_message *message) {
    static char id[48], deliveries[32];

    snprintf(id, sizeof(id), "SHMQ_MESSAGE_ID=%" PRIu64, message->id);
    snprintf(deliveries, sizeof(deliveries), "SHMQ_DELIVERIES=%" PRIu32, message->deliveries);
    return putenv(id) == 0 && putenv(deliveries) == 0 ? 0 : -ENOMEM;
}

static int start_job(struct worker *worker, const struct shmq_message *message) {
    AUTO(freep) struct job *job = malloc(sizeof(*job));
    AUTO(closep) int input = open_input(message);

    if (input < 0)
        return fail("cannot copy the %zu bytes of message %" PRIu64 " for the command: %s", message->size,
                    message->id, strerror(-input));
    if (!job || export_message(message) < 0)
        return fail_memory();
    *job = (struct job){
        .message = *message,
        .command = {.argv = worker->argv, .input = input, .own_group = true},
    };
    if (command_start(&job->command) != EXIT_SUCCESS)
        return EXIT_FAILURE;

    struct job *started = TAKE(job);
    LIST_INSERT_HEAD(&worker->jobs, started, link);
    worker->running++;
    return EXIT_SUCCESS;
}

static void end_job(struct worker *worker, struct job *job, int (*how)(shmq *, struct shmq_message *)) {
    check_queue(worker, how(worker->queue, &job->message));
    LIST_REMOVE(job, link);
    free(job);
    worker->dry = 0; /* even -EPIPE did not count our own loans */
}

static int64_t pause_after(uint32_t deliveries) {
    int64_t pause = FIRST_PAUSE_NS;

    for (uint32_t i = 1; i < deliveries && pause < LONGEST_PAUSE_NS; i++)
        pause *= 2;
    return pause < LONGEST_PAUSE_NS ? pause : LONGEST_PAUSE_NS;
}

static bool output_is_closed(void) {
    struct pollfd output = {.fd = STDOUT_FILENO};

    return poll(&output, 1, 0) > 0 && output.revents & POLLERR;
}

static void fail_job(struct worker *worker, struct job *job, int status) {
    const struct shmq_message *message = &job->message;
    bool spent = worker->config.max_deliveries != 0 && message->deliveries >= worker->config.max_deliveries;
    int64_t pause = pause_after(message->deliveries);
    char fate[48];

    /* As in `qctl work ... | head`: every other message would fail in the same way, for ever. */
    if (!worker->failed && output_is_closed()) {
        fail("stopping, as a command has failed and nobody reads standard output any more");
        give_up(worker);
    }
    snprintf(fate, sizeof(fate), "back in %.1f s", (double)pause / (double)NS_PER_S);
    warn_user("message %" PRIu64 " of '%s', delivery %" PRIu32 ": '%s' ended with status %d; it goes %s",
              message->id, worker->name, message->deliveries, worker->argv[0], status,
              spent              ? "to the dead-letter queue"
              : worker->stopping ? "back"
                                 : fate);
    if (spent) {
        end_job(worker, job, shmq_abandon);
        return;
    }
    job->rests_until = monotonic_ns() + pause;
    worker->resting++;
}

static void reap_jobs(struct worker *worker) {
    for (struct job *job = LIST_FIRST(&worker->jobs), *next; job; job = next) {
        int status = job->command.pid ? command_wait(&job->command, false) : -EAGAIN;

        next = LIST_NEXT(job, link);
        if (status == -EAGAIN)
            continue;
        worker->running--;
        worker->idle_since = monotonic_ns();
        worker->succeeded += status == 0;
        if (status == 0)
            end_job(worker, job, shmq_release);
        else
            fail_job(worker, job, status);
    }
}

static bool may_hold_more(const struct worker *worker) {
    return !worker->stopping && worker->running + worker->resting < worker->max_held &&
           worker->succeeded + worker->running < worker->limit;
}

static bool may_start(const struct worker *worker) {
    return may_hold_more(worker) && worker->running < worker->max_running;
}

/* Put back the messages that have rested, and return when the next will have. They go back first in line, so
 * slow failures could take turns for ever: after a retry, a new message gets its chance before any does. */
static int64_t wake_jobs(struct worker *worker) {
    int64_t now = monotonic_ns(), earliest = NEVER;

    if (worker->retrying && may_hold_more(worker))
        return NEVER;
    for (struct job *job = LIST_FIRST(&worker->jobs), *next; job; job = next) {
        next = LIST_NEXT(job, link);
        if (job->command.pid)
            continue;
        if (job->rests_until <= now || worker->stopping) {
            worker->resting--;
            end_job(worker, job, shmq_abandon);
        } else if (job->rests_until < earliest) {
            earliest = job->rests_until;
        }
    }
    return earliest;
}

static void take_job(struct worker *worker) {
    struct shmq_message message;
    int r = shmq_acquire(worker->queue, &message, 0);

    worker->retrying = r == 0 && message.deliveries > 1;
    worker->dry = r;
    if (r != -EAGAIN && r != -EPIPE)
        check_queue(worker, r);
    if (r < 0)
        return;
    warn_missed(worker->name, message.missed);
    if (start_job(worker, &message) != EXIT_SUCCESS) {
        check_queue(worker, shmq_abandon(worker->queue, &message));
        give_up(worker);
    }
}

static void on_stop(struct worker *worker, int number) {
    if (number == SIGINT && worker->stopping) {
        for (struct job *job = LIST_FIRST(&worker->jobs); job; job = LIST_NEXT(job, link)) {
            command_signal(&job->command, number);
            command_signal(&job->command, SIGCONT); /* it may have stopped, on reading the terminal */
        }
    } else if (number == SIGINT && worker->running > 0) {
        warn_user("waiting for the running commands; press Ctrl-C again to interrupt them");
    }
    worker->stopping = true;
}

static void handle_signals(struct worker *worker) {
    struct signalfd_siginfo info;

    while (read(worker->signal_fd, &info, sizeof(info)) > 0)
        if (info.ssi_signo == SIGCHLD)
            reap_jobs(worker);
        else
            on_stop(worker, (int)info.ssi_signo);
}

static int conclude(const struct worker *worker, const struct options *options) {
    if (worker->stopping || worker->succeeded == worker->limit)
        return worker->failed ? EXIT_FAILURE : EXIT_SUCCESS;
    if (worker->resting > 0)
        return fail("timed out, and %" PRIu64 " failed message%s back to '%s'", worker->resting,
                    worker->resting == 1 ? " goes" : "s go", worker->name);
    if (GIVEN(options, COUNT))
        return fail("finished %" PRIu64 " of %" PRIu64 " messages from '%s': %s", worker->succeeded,
                    worker->limit, worker->name, worker->dry == -EPIPE ? explain(-EPIPE) : "timed out");
    return EXIT_SUCCESS;
}

static int work(struct worker *worker, const struct options *options) {
    for (worker->idle_since = monotonic_ns();;) {
        handle_signals(worker);
        if (may_start(worker))
            take_job(worker);
        int64_t deadline = wake_jobs(worker);
        if (may_start(worker) && !worker->dry)
            continue;

        if (worker->running == 0) {
            int64_t timeout = deadline_after(worker->idle_since, options->timeout_ns);
            bool drained = worker->dry == -EPIPE && worker->resting == 0;

            if (worker->stopping || drained || worker->succeeded == worker->limit ||
                monotonic_ns() >= timeout)
                return conclude(worker, options);
            deadline = timeout < deadline ? timeout : deadline;
        }
        struct pollfd fds[] = {
            {.fd = worker->signal_fd, .events = POLLIN},
            {.fd = may_start(worker) && worker->dry == -EAGAIN ? worker->queue_fd : -1, .events = POLLIN},
        };
        check_queue(worker, poll_until(fds, ELEMENTS(fds), deadline));
    }
}

/* Where releases go in order, one failure would send back the work of every command after it. */
static void set_limits(struct worker *worker, const struct options *options) {
    uint32_t kind = worker->config.kind;
    bool any_order = kind == SHMQ_MPMC || kind == SHMQ_RENDEZVOUS || kind == SHMQ_UNBOUNDED;

    if (!any_order && options->jobs > 1)
        warn_user("'%s' is a %s queue and keeps its order, so commands run one at a time; -j needs mpmc",
                  worker->name, kind_name(kind));
    worker->max_running = options->jobs;
    worker->max_held = any_order ? options->jobs + MAX_RESTING : 1;
    worker->limit = GIVEN(options, COUNT) ? options->count : UINT64_MAX;
}

int verb_work(const struct options *options) {
    AUTO(worker_close)
    struct worker worker = {
        .name = options->words[0] + (options->words[0][0] == '/'),
        .argv = command_argv(options->words + 1, options->n_words - 1),
        .signal_fd = -1,
    };

    if (!worker.argv || setenv("SHMQ_QUEUE", worker.name, true) < 0)
        return fail_memory();
    if (command_check(worker.argv[0]) != EXIT_SUCCESS)
        return EXIT_FAILURE;
    int r = shmq_attach(&worker.queue, options->words[0], SHMQ_CONSUMER, options->wait_ns);
    if (r < 0)
        return fail_name(r, worker.name);
    worker.config = config_of(worker.queue);
    set_limits(&worker, options);

    worker.signal_fd = stop_open_signals(SIGCHLD);
    check_queue(&worker, worker.signal_fd);
    worker.queue_fd = shmq_fd(worker.queue);
    check_queue(&worker, worker.queue_fd);
    return work(&worker, options);
}
