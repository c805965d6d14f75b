/* shmq-bridge: carry messages between a queue and a NATS JetStream stream. */
#include <errno.h>
#include <nats/nats.h>

#include "client/bridge/directions.h"
#include "client/bridge/stop.h"

/* The unit restarts after neither of these. */
#define EXIT_USAGE 2
#define EXIT_STUCK 3

static int run(const struct options *options) {
    AUTO(queue_close) struct queue queue = {0};

    int r = stop_watch_signals();
    if (r >= 0)
        r = queue_open(&queue, options->queue, options->import ? SHMQ_PRODUCER : SHMQ_CONSUMER);
    if (r < 0)
        return r;
    r = options->import ? import_run(options, &queue) : export_run(options, &queue);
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
