/* shmq-bench-bridge URL SERVER_VERSION: run the contenders in turns, and print their table. */
#include <malloc.h>
#include <stdio.h>

#include "tests/bench/suites/bridge/contenders.h"

#define BUDGET_S   50
#define ROUNDS_MAX 15

struct contender {
    struct cost (*run)(const struct job *job);
    const char *title;
    bool promises_less; /* than the bridge, which is therefore not held to it */
};

/* The bridge is the first of each. */
static const struct contender exporters[] = {
    {.run = bridge_export},
    {plain_export, "asynchronous publishes", false},
    {plain_export_without_ids, "the same without ids", true},
};
static const struct contender importers[] = {
    {.run = bridge_import},
    {plain_fetch, "pull consumer", false},
    {plain_push, "push consumer", false},
    {plain_fetch_with_one_ack, "pull, one acknowledgement a batch", true},
};

typedef struct cost series[ROUNDS_MAX];

static struct job jobs[] = {{.size = 64, .count = 25000}, {.size = LARGEST, .count = 12000}};
static series exports[ELEMENTS(jobs)][ELEMENTS(exporters)], imports[ELEMENTS(jobs)][ELEMENTS(importers)];

static void run_importers(jsCtx *jetstream, size_t job, unsigned round) {
    for (size_t i = 0; i < ELEMENTS(importers); i++) {
        size_t turn = (round + i) % ELEMENTS(importers);

        imports[job][turn][round] = importers[turn].run(&jobs[job]);
        /* Or the next would share the server with this one's last acknowledgements. */
        NATS(js_DeleteConsumer(jetstream, STREAM, CONSUMER, NULL, NULL));
    }
}

/* All importers read the stream that the bridge has just filled, so they get the same bytes. */
static void run_exporter(jsCtx *jetstream, size_t job, size_t turn, unsigned round) {
    jsStreamConfig config;
    jsStreamInfo *stream;

    jsStreamConfig_Init(&config);
    config.Name = STREAM;
    config.Subjects = (const char *[]){SUBJECT};
    config.SubjectsLen = 1;
    config.Storage = js_FileStorage;
    NATS(js_AddStream(NULL, jetstream, &config, NULL, NULL));
    exports[job][turn][round] = exporters[turn].run(&jobs[job]);

    NATS(js_GetStreamInfo(&stream, jetstream, STREAM, NULL, NULL));
    if (stream->State.Msgs != jobs[job].count)
        errx(1, "the stream has %llu messages", (unsigned long long)stream->State.Msgs);
    jsStreamInfo_Destroy(stream);

    if (turn == 0)
        run_importers(jetstream, job, round);
    NATS(js_DeleteStream(jetstream, STREAM, NULL, NULL));
}

static int compare(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* Leaves them sorted. */
static double median(double *values, unsigned count) {
    qsort(values, count, sizeof(*values), compare);
    return (values[(count - 1) / 2] + values[count / 2]) / 2;
}

static void print_row(const char *direction, const struct job *job, const struct contender *peer,
                      const series ours, const series theirs, unsigned rounds) {
    double rates[2][ROUNDS_MAX], cpu[2][ROUNDS_MAX], ratios[ROUNDS_MAX];

    for (unsigned round = 0; round < rounds; round++) {
        for (size_t side = 0; side < 2; side++) {
            struct cost cost = side ? theirs[round] : ours[round];

            rates[side][round] = (double)job->count / cost.seconds / 1e3;
            cpu[side][round] = cost.cpu_seconds / (double)job->count * 1e6;
        }
        ratios[round] = 100 * rates[0][round] / rates[1][round];
    }
    double ratio = median(ratios, rounds);
    const char *verdict = ratio >= 80 ? "met" : "**missed**";
    printf("| %s | %zu | %s | %.0f | %.0f | %.0f%% (%.0f to %.0f) | %s | %.1f | %.1f |\n", direction,
           job->size, peer->title, median(rates[0], rounds), median(rates[1], rounds), ratio, ratios[0],
           ratios[rounds - 1], peer->promises_less ? "" : verdict, median(cpu[0], rounds),
           median(cpu[1], rounds));
}

static void print_table(const char *server, unsigned rounds) {
    puts("### The bridge\n\n"
         "| Direction | Bytes | Plain client | Bridge, k/s | Plain, k/s | Ratio (range) | 80% "
         "| Bridge CPU, µs | Plain CPU, µs |\n"
         "|---|--:|---|--:|--:|--:|---|--:|--:|");
    for (size_t job = 0; job < ELEMENTS(jobs); job++) {
        for (size_t i = 1; i < ELEMENTS(exporters); i++)
            print_row("export", &jobs[job], &exporters[i], exports[job][0], exports[job][i], rounds);
        for (size_t i = 1; i < ELEMENTS(importers); i++)
            print_row("import", &jobs[job], &importers[i], imports[job][0], imports[job][i], rounds);
    }
    printf("\nMedians of %u interleaved rounds, on one %s over loopback with file storage, and libnats %s.\n"
           "The bridge has its defaults, and a process at the other end of an mpmc queue of %d.\n"
           "The plain client has no queue. It keeps %d publishes pending, each with a short\n"
           "de-duplication id; it fetches %d at a time, and does not wait for its acknowledgements.\n"
           "Rows without a verdict promise less than the bridge: without ids a retry is stored twice,\n"
           "and with one acknowledgement a batch importers cannot share a consumer.\n"
           "Times include connecting. CPU is the client's own, for each message.\n",
           rounds, server, nats_GetVersion(), QUEUE_CAPACITY, PLAIN_PENDING, PLAIN_BATCH);
}

int main(int argc, char **argv) {
    double start = seconds_of(CLOCK_MONOTONIC), spent = 0;
    natsConnection *connection;
    jsCtx *jetstream;
    unsigned rounds = 0;

    if (argc != 3)
        errx(2, "start this through tests/bench/suites/bridge/run");
    /* The plain client gets the bridge's tuning of the heap. */
    mallopt(M_TRIM_THRESHOLD, 32 << 20);
    mallopt(M_MMAP_THRESHOLD, 16 << 20);
    NATS(natsConnection_ConnectTo(&connection, argv[1]));
    NATS(natsConnection_JetStream(&jetstream, connection, NULL));
    do {
        for (size_t job = 0; job < ELEMENTS(jobs); job++) {
            jobs[job].url = argv[1];
            for (size_t i = 0; i < ELEMENTS(exporters); i++)
                run_exporter(jetstream, job, (rounds + i) % ELEMENTS(exporters), rounds);
        }
        rounds++;
        spent = seconds_of(CLOCK_MONOTONIC) - start;
    } while (rounds < ROUNDS_MAX && spent + spent / rounds < BUDGET_S);

    print_table(argv[2], rounds);
    jsCtx_Destroy(jetstream);
    natsConnection_Destroy(connection);
    return 0;
}
