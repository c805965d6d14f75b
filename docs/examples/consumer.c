/* consumer NAME: print jobs until the stream ends. Start any number, before or after the producer.
 *
 *   cc consumer.c $(pkg-config --cflags --libs shmq) -o consumer
 */
#include <errno.h>
#include <shmq.h>
#include <stdio.h>
#include <string.h>

static int consume(shmq *q) {
    struct shmq_message job;
    int r;

    /* The job is only on loan: if this process dies before the release, another consumer gets it. */
    while ((r = shmq_acquire(q, &job, SHMQ_FOREVER)) == 0) {
        printf("%.*s%s\n", (int)job.size, (const char *)job.data, job.deliveries > 1 ? " (again)" : "");
        if (fflush(stdout) != 0)
            return -EIO;

        r = shmq_release(q, &job);
        if (r < 0)
            return r;
    }
    return r == -EPIPE ? 0 : r; /* shut down, and drained */
}

int main(int argc, char **argv) {
    shmq *q;

    if (argc != 2) {
        fputs("usage: consumer NAME\n", stderr);
        return 2;
    }
    /* Waits for the daemon and the queue to appear. */
    if (shmq_attach(&q, argv[1], SHMQ_CONSUMER, SHMQ_FOREVER) < 0) {
        fprintf(stderr, "consumer: %s\n", shmq_last_error());
        return 1;
    }

    int r = consume(q);
    if (r < 0)
        fprintf(stderr, "consumer: %s\n", strerror(-r));
    shmq_detach(q);
    return r < 0;
}
