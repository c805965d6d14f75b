/* producer NAME COUNT: send COUNT numbered jobs, then end the stream.
 *
 *   cc producer.c $(pkg-config --cflags --libs shmq) -o producer
 */
#include <shmq.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int produce(shmq *q, unsigned long count) {
    for (unsigned long i = 1; i <= count; i++) {
        char job[32];
        int size = snprintf(job, sizeof(job), "job %lu", i);

        /* Sleeps while the queue is full. */
        int r = shmq_enqueue(q, job, (size_t)size, SHMQ_FOREVER);
        if (r < 0)
            return r;
    }
    return shmq_shutdown(q);
}

int main(int argc, char **argv) {
    shmq *q;

    if (argc != 3) {
        fputs("usage: producer NAME COUNT\n", stderr);
        return 2;
    }
    if (shmq_create(argv[1], NULL) < 0 || shmq_attach(&q, argv[1], SHMQ_PRODUCER, 0) < 0) {
        fprintf(stderr, "producer: %s\n", shmq_last_error());
        return 1;
    }

    int r = produce(q, strtoul(argv[2], NULL, 10));
    if (r < 0)
        fprintf(stderr, "producer: %s\n", strerror(-r));
    shmq_detach(q);
    return r < 0;
}
