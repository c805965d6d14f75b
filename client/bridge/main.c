/* shmq-bridge: carry messages between a queue and a NATS JetStream stream. */
#include <errno.h>
#include <malloc.h>

#include "client/bridge/directions.h"
#include "client/bridge/link.h"
#include "client/bridge/report.h"
#include "client/bridge/stop.h"

/* The unit restarts after neither of these. */
#define EXIT_USAGE 2
#define EXIT_STUCK 3

static int bridge(const struct options *options) {
    AUTO(queue_close) struct queue queue = {0};

    int r = queue_open(&queue, options->queue, options->import ? SHMQ_PRODUCER : SHMQ_CONSUMER);
    if (r < 0)
        return r;
    return options->import ? import_run(options, &queue) : export_run(options, &queue);
}

static int run(const struct options *options) {
    /* libnats allocates each message, and frees them in bursts. The heap must not shrink and grow with each.
     */
    mallopt(M_TRIM_THRESHOLD, 2 * IN_FLIGHT_BYTES);
    mallopt(M_MMAP_THRESHOLD, IN_FLIGHT_BYTES);

    int r = stop_watch_signals();
    if (r < 0)
        return r;
    if (nats_Open(-1) != NATS_OK)
        return report_failure(-ENOMEM, "cannot start libnats");
    r = bridge(options);
    nats_CloseAndWait(1000);
    return r;
}

int main(int argc, char **argv) {
    struct options options;

    int r = options_parse(&options, argc, argv);
    switch (r > 0 ? run(&options) : r) {
    case 0:
    case -ECANCELED:
        return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
    case -EINVAL:
        fputs("Try 'shmq-bridge --help'.\n", stderr);
        return EXIT_USAGE;
    case -EMSGSIZE:
    case -ENOTSUP:
    case -EPIPE:
    case -EPROTOTYPE:
        return EXIT_STUCK;
    default:
        return EXIT_FAILURE;
    }
}
