/* Unbounded: a burst that nobody sized the queue for waits until a consumer comes.
 *
 * > 200000 events wait
 * > 200000 events came in order
 */
#include "example.h"

#define QUEUE "example-unbounded"

static void burst(shmq *q) {
    /* Timeout 0: below its ceiling, the queue grows rather than making us wait. */
    for (long event = 0; event < 200000; event++)
        expect(shmq_enqueue(q, &event, sizeof(event), 0), 0);
    printf("%ld events wait\n", (long)shmq_depth(q));
}

static void catch_up(shmq *q) {
    long event, count = 0;
    ssize_t r;

    /* The memory goes back as the queue drains. */
    while ((r = shmq_dequeue(q, &event, sizeof(event), 0)) >= 0)
        expect(event, count++);
    expect(r, -EAGAIN);
    printf("%ld events came in order\n", count);
}

int main(void) {
    create(QUEUE, (struct shmq_config){.kind = SHMQ_UNBOUNDED, .bytes = 256 << 20});
    spawn(1, burst, QUEUE, SHMQ_PRODUCER);
    join_all();
    spawn(1, catch_up, QUEUE, SHMQ_CONSUMER);
    join_all();
    expect(shmq_remove(QUEUE), 0);
}
