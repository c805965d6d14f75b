/* qctl metrics: Prometheus's text format. Handles are counted and never named, so the series stay as few as
 * the queues, and the only text in them is a queue's name, whose alphabet needs no escaping. */
#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>

#include "client/qctl/monitor/figures.h"
#include "client/qctl/monitor/verbs.h"
#include "client/qctl/names.h"
#include "client/qctl/report.h"
#include "client/qctl/stop.h"

/* Which of the listed things have a metric. */
enum scope {
    EVERYTHING,
    INTACT,
    QUEUES,
    FILLING,
    FAILING, /* with a dead-letter queue */
    LOCKS,
    SEMAPHORES,
};

/* The value is what `derive` gives or, without that, the status's uint64_t at `offset`. */
struct metric {
    const char *name; /* a counter if it ends in _total */
    enum scope scope;
    double (*derive)(const struct shmq_status *status);
    size_t offset;
    const char *help;
};

static double damaged(const struct shmq_status *status) {
    return !status_is_usable(status);
}

static double shut_down(const struct shmq_status *status) {
    return status->state == SHMQ_STATE_SHUT_DOWN;
}

static double handles(const struct shmq_status *status) {
    return status->n_handles;
}

static double max_handles(const struct shmq_status *status) {
    return status->max_handles;
}

static double stopped_holders(const struct shmq_status *status) {
    return count_stopped_holders(status);
}

static double producers(const struct shmq_status *status) {
    return count_handles(status, SHMQ_PRODUCER);
}

static double consumers(const struct shmq_status *status) {
    return count_handles(status, SHMQ_CONSUMER);
}

static double most_deliveries(const struct shmq_status *status) {
    return status->most_deliveries;
}

static double waiters(const struct shmq_status *status) {
    return count_waiters(status);
}

#define FIELD(name)       NULL, offsetof(struct shmq_status, name)
#define DERIVED(function) function, 0

static const struct metric metrics[] = {
    {"damaged", EVERYTHING, DERIVED(damaged), "1 if the segment is damaged or of another layout version."},
    {"memory_bytes", EVERYTHING, FIELD(segment_bytes), "The memory that the segment occupies."},
    {"shut_down", INTACT, DERIVED(shut_down), "1 after a shutdown."},
    {"handles", INTACT, DERIVED(handles), "Live handles."},
    {"max_handles", INTACT, DERIVED(max_handles), "The limit on live handles."},
    {"stopped_holders", INTACT, DERIVED(stopped_holders),
     "Handles that hold something while their process is stopped."},
    {"queue_depth", QUEUES, FIELD(depth), "Messages waiting."},
    {"queue_held", QUEUES, FIELD(held), "Open loans, of both ends."},
    {"queue_fill_ratio", FILLING, DERIVED(fill_of),
     "How full it is. At 1 the largest message no longer fits."},
    {"queue_producers", QUEUES, DERIVED(producers), "Attached producers."},
    {"queue_consumers", QUEUES, DERIVED(consumers), "Attached consumers."},
    {"queue_most_deliveries", QUEUES, DERIVED(most_deliveries),
     "The most deliveries of any message still here."},
    {"queue_enqueued_total", QUEUES, FIELD(enqueued), "Messages committed."},
    {"queue_dequeued_total", QUEUES, FIELD(dequeued), "Messages released."},
    {"queue_redelivered_total", QUEUES, FIELD(redelivered), "Acquired messages that went back."},
    {"queue_abandoned_total", QUEUES, FIELD(abandoned), "Reservations that were dropped."},
    {"queue_spent", FAILING, FIELD(spent), "Messages that have used up their deliveries and are still here."},
    {"queue_dead_lettered_total", FAILING, FIELD(dead_lettered), "Messages moved to the dead-letter queue."},
    {"lock_held", LOCKS, FIELD(held), "Holders, or permits on loan."},
    {"lock_waiters", LOCKS, DERIVED(waiters), "Handles asleep until it is their turn."},
    {"lock_waits_total", LOCKS, FIELD(dequeued), "Waits that succeeded."},
    {"lock_recovered_total", LOCKS, FIELD(abandoned), "Times that something was taken back from the dead."},
    {"semaphore_permits", SEMAPHORES, FIELD(depth), "Permits that are free."},
    {"semaphore_posts_total", SEMAPHORES, FIELD(enqueued), "Permits posted."},
};

/* What is unknown is left out: a counter that read 0 for a while would count as reset. */
static bool in_scope(enum scope scope, const struct shmq_status *status) {
    const bool applies[] = {
        [INTACT] = true,
        [QUEUES] = !kind_is_lock(status->kind),
        [FILLING] = can_fill(status),
        [FAILING] = status->max_deliveries != 0,
        [LOCKS] = kind_is_lock(status->kind),
        [SEMAPHORES] = status->kind == SHMQ_SEMAPHORE,
    };
    return scope == EVERYTHING || (applies[scope] && status_is_usable(status));
}

static void print_heading(FILE *out, const char *name, const char *help) {
    const char *last_word = strrchr(name, '_');

    fprintf(out, "# HELP shmq_%s %s\n# TYPE shmq_%s %s\n", name, help, name,
            last_word && strcmp(last_word, "_total") == 0 ? "counter" : "gauge");
}

static void print_sample(FILE *out, const struct metric *metric, const struct shmq_status *status) {
    uint64_t value;

    fprintf(out, "shmq_%s{name=\"%s\",kind=\"%s\"} ", metric->name, status->name, status_kind(status));
    if (metric->derive) {
        fprintf(out, "%.10g\n", metric->derive(status));
    } else {
        memcpy(&value, (const char *)status + metric->offset, sizeof(value));
        fprintf(out, "%" PRIu64 "\n", value);
    }
}

/* `list` is NULL if the daemon did not answer. */
static void print_metrics(FILE *out, struct shmq_status *const *list) {
    print_heading(out, "up", "1 if the daemon answered.");
    fprintf(out, "shmq_up %d\n", list != NULL);

    for (const struct metric *metric = metrics; list && metric < metrics + ELEMENTS(metrics); metric++)
        for (size_t i = 0, printed = 0; list[i]; i++) {
            if (!in_scope(metric->scope, list[i]))
                continue;
            if (printed++ == 0)
                print_heading(out, metric->name, metric->help);
            print_sample(out, metric, list[i]);
        }
}

/* Takes over `fd`. */
static int write_draft(int fd, mode_t mode, struct shmq_status *const *list) {
    FILE *out = fchmod(fd, mode) == 0 ? fdopen(fd, "w") : NULL;

    if (!out) {
        int r = -errno;
        close(fd);
        return r;
    }
    print_metrics(out, list);
    int r = ferror(out) ? -errno : 0;
    return fclose(out) != 0 ? -errno : r;
}

/* The draft's name does not end as the file's does, so a collector passes it over. */
static int replace_file(const char *path, struct shmq_status *const *list) {
    mode_t mask = umask(0);
    char draft[PATH_MAX];
    struct stat old;

    umask(mask);
    bool exists = lstat(path, &old) == 0;
    if (exists && !S_ISREG(old.st_mode))
        return fail("'%s' is not a regular file; name one, or leave --output out", path);
    if (stop_catch_signals() != EXIT_SUCCESS)
        return EXIT_FAILURE;

    errno = ENAMETOOLONG;
    int fd = (size_t)snprintf(draft, sizeof(draft), "%s.XXXXXX", path) < sizeof(draft) ? mkstemp(draft) : -1;
    if (fd < 0)
        return fail("cannot create a file beside '%s': %s", path, strerror(errno));
    int r = write_draft(fd, exists ? old.st_mode & 0777 : 0666 & ~mask, list);
    if (r >= 0 && rename(draft, path) < 0)
        r = -errno;
    if (r >= 0)
        return EXIT_SUCCESS;
    unlink(draft);
    return fail("cannot write '%s', which is left as it was: %s", path, strerror(-r));
}

int verb_metrics(const struct options *options) {
    struct shmq_status **list = NULL;

    if (GIVEN(options, JSON))
        return wrong_usage("metrics has no JSON; use 'qctl --json list'");

    int result = shmq_list(&list) < 0 ? fail("%s", shmq_last_error()) : EXIT_SUCCESS;
    if (!options->output)
        print_metrics(stdout, list);
    else if (replace_file(options->output, list) != EXIT_SUCCESS)
        result = EXIT_FAILURE;
    shmq_list_free(list);
    return result;
}
