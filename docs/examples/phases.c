/* Phased work: producers fill a queue, it is closed and counted, and consumers drain it.
 *
 * > 40000 items to do
 * > 0 left
 */
#include "example.h"

#define QUEUE   "example-phases"
#define WORKERS 4
#define BATCHES 100
#define BATCH   100

static void fill(shmq *q) {
    struct iovec batch[BATCH];
    int items[BATCH];

    for (int round = 0; round < BATCHES; round++) {
        for (int i = 0; i < BATCH; i++) {
            items[i] = round * BATCH + i;
            batch[i] = (struct iovec){&items[i], sizeof(items[i])};
        }
        /* Only the ceiling, or the machine's memory, would cut a batch short. */
        expect(shmq_enqueue_batch(q, batch, BATCH, 0), BATCH);
    }
}

static void drain(shmq *q) {
    struct shmq_message items[BATCH];
    ssize_t n;

    /* Work on the items goes before the release: should this process die, the others get them. */
    while ((n = shmq_acquire_batch(q, items, BATCH, SHMQ_FOREVER)) > 0)
        expect(shmq_release_batch(q, items, (size_t)n), 0);
    expect(n, -EPIPE); /* nothing is queued, and no other worker holds anything */
}

int main(void) {
    create(QUEUE, (struct shmq_config){.kind = SHMQ_UNBOUNDED, .bytes = 256 << 20});
    shmq *q = attach(QUEUE, SHMQ_PRODUCER);

    spawn(WORKERS, fill, QUEUE, SHMQ_PRODUCER);
    join_all();
    expect(shmq_shutdown(q), 0);
    printf("%ld items to do\n", (long)shmq_depth(q)); /* exact, since nobody is inside a call */

    spawn(WORKERS, drain, QUEUE, SHMQ_CONSUMER);
    join_all();
    printf("%ld left\n", (long)shmq_depth(q));

    shmq_detach(q);
    expect(shmq_remove(QUEUE), 0);
}
