/* Built for 32 bits and run by word_size.c: makes two queues, and passes "ping" on to "pong". */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "internal/base.h"
#include "shmq.h"
#include "tests/support/message.h"

#define CHECK(condition)                                                                                     \
    do {                                                                                                     \
        if (!(condition)) {                                                                                  \
            fprintf(stderr, "echo32: not %s (%s)\n", #condition, shmq_last_error());                         \
            exit(1);                                                                                         \
        }                                                                                                    \
    } while (0)

/* Its low 32 bits say 1 ns, and its seconds do not fit in 32 bits. */
#define AGES ((INT64_C(1) << 62) + 1)

static int64_t now(void) {
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * NS_PER_S + time.tv_nsec;
}

int main(int argc, char **argv) {
    struct shmq_config config = {.size = sizeof(config), .capacity = 7, .max_message = 512};
    struct shmq_status *status;
    struct shmq_message m;
    struct stamp stamp;
    shmq *ping, *pong;
    int r;

    CHECK(sizeof(void *) == 4 && argc == 2);
    config.kind = strcmp(argv[1], "spsc") == 0 ? SHMQ_SPSC : SHMQ_MPMC;
    CHECK(shmq_create("ping", &config) == 1 && shmq_attach(&ping, "ping", SHMQ_CONSUMER, 0) == 0);
    int64_t start = now();
    CHECK(shmq_acquire(ping, &m, 20 * NS_PER_MS) == -ETIMEDOUT && now() - start >= 20 * NS_PER_MS);
    CHECK(shmq_create("pong", &config) == 1 && shmq_attach(&pong, "pong", SHMQ_PRODUCER, AGES) == 0);

    uint64_t count = 0;
    for (; (r = shmq_acquire(ping, &m, AGES)) == 0; count++) {
        CHECK(message_read(&stamp, m.data, m.size) && stamp.number == count && m.deliveries == 1);
        CHECK(shmq_enqueue(pong, m.data, m.size, 60 * NS_PER_S) == 0 && shmq_release(ping, &m) == 0);
    }
    CHECK(r == -EPIPE && shmq_get_status(&status, "ping") == 0);
    CHECK(status->dequeued == count && status->n_handles == 2);
    CHECK(status->handles[0]->pid == getpid() || status->handles[1]->pid == getpid());
    return shmq_shutdown(pong) < 0;
}
