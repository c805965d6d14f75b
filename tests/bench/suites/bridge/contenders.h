/* Each contender connects, moves all the messages, and says what that took. Any failure ends the program. */
#pragma once

#include <err.h>
#include <nats/nats.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>

#include "internal/base.h"

#define STREAM   "bench"
#define SUBJECT  "bench"
#define CONSUMER "bench"

#define LARGEST        4096
#define QUEUE_CAPACITY 4096
#define PLAIN_PENDING  4096
#define PLAIN_BATCH    4096
#define PLAIN_BUFFER   (256 << 10)

#define NATS(call)                                                                                           \
    do {                                                                                                     \
        if ((call) != NATS_OK)                                                                               \
            errx(1, "%s: %s", #call, nats_GetLastError(NULL));                                               \
    } while (0)

struct job {
    const char *url;
    size_t size;
    uint64_t count;
};

struct cost {
    double seconds, cpu_seconds;
};

struct cost bridge_export(const struct job *job);
struct cost bridge_import(const struct job *job);
struct cost plain_export(const struct job *job);
struct cost plain_export_without_ids(const struct job *job);
struct cost plain_fetch(const struct job *job);
struct cost plain_fetch_with_one_ack(const struct job *job);
struct cost plain_push(const struct job *job);

static inline double seconds_of(clockid_t clock) {
    struct timespec now;

    clock_gettime(clock, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* Every message starts with its number. */
static inline void check_message(const struct job *job, const void *data, size_t size, uint64_t number) {
    if (size != job->size || memcmp(data, &number, sizeof(number)) != 0)
        errx(1, "message %llu is wrong, or out of order", (unsigned long long)number);
}
