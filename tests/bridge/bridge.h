/* Two machines, a server, and bridges between them. Unless a test says otherwise, the queues and the subject
 * are all called "jobs". */
#pragma once

#include "tests/bridge/server.h"

/* In the first, the daemons and the server run, and in the second none does. */
#define BRIDGE_TEST(test) cmocka_unit_test_setup_teardown(test, world_setup, world_teardown)
#define COLD_TEST(test)   cmocka_unit_test_setup_teardown(test, world_setup_cold, world_teardown)

#define STREAM_INFO   "STREAM.INFO.shmq_jobs"
#define CONSUMER_INFO "CONSUMER.INFO.shmq_jobs.shmq_jobs"

#define EXIT_STUCK 3

extern struct daemon *here, *there;
extern struct server *nats;

int world_setup(void **state);
int world_setup_cold(void **state);
int world_teardown(void **state);

struct bridge {
    pid_t pid;
    char log[64];
};

/* Start shmq-bridge with exactly these arguments. */
struct bridge *bridge_spawn(const struct daemon *daemon, const char *const *arguments);

/* Export "jobs" from here, or import it there, with any further options. */
#define EXPORT(...) BRIDGE(here, "export", "jobs", __VA_ARGS__)
#define IMPORT(...) BRIDGE(there, "import", "jobs", __VA_ARGS__)
#define BRIDGE(daemon, verb, queue, ...)                                                                     \
    bridge_spawn(daemon,                                                                                     \
                 (const char *[24]){verb, queue, "--server", nats->url, "--subject", "jobs", __VA_ARGS__})

/* Its output so far, valid until the next file_text(). */
const char *bridge_log(const struct bridge *bridge);

/* Wait until it has said this. */
struct bridge *bridge_await(struct bridge *bridge, const char *text);

/* Wait until it ends with this exit status, and return its output. */
const char *bridge_join(struct bridge *bridge, int expected);

void bridge_kill(struct bridge *bridge);

/* SIGTERM, which must end it with status 0. */
void bridge_stop(struct bridge *bridge);

#define CREATE(daemon, name, ...)                                                                            \
    queue_create(daemon, name, &(struct shmq_config){.size = sizeof(struct shmq_config), __VA_ARGS__})

void queue_create(const struct daemon *daemon, const char *name, const struct shmq_config *config);
shmq *queue_attach(const struct daemon *daemon, const char *name, unsigned role);

/* Valid until the next call; only the figures are. */
const struct shmq_status *queue_status(const struct daemon *daemon, const char *name);

/* Send to "jobs" here the numbered messages from `first` to before `end`, of `size` bytes each. */
void send_numbers(uint64_t first, uint64_t end, size_t size);

/* The number of the next message, which must be whole. */
uint64_t take_number(shmq *q);

/* Exactly those must come next, in order, to the queue `name` there. */
void expect_numbers(const char *name, uint64_t first, uint64_t end);

static inline void detachp(shmq **q) {
    *q = shmq_detach(*q);
}
