/* Broadcast: every subscriber gets every message, from one copy.
 *
 * > a subscriber got ticks 1 to 1000
 * > a subscriber got ticks 1 to 1000
 * > a subscriber got ticks 1 to 1000
 */
#include "example.h"

#define QUEUE       "example-broadcast"
#define READY       "example-broadcast-ready"
#define SUBSCRIBERS 3

static void subscriber(shmq *q) {
    shmq *ready = attach(READY, SHMQ_PRODUCER);
    int tick, last = 0;
    ssize_t r;

    expect(shmq_enqueue(ready, NULL, 0, SHMQ_FOREVER), 0);
    shmq_detach(ready);

    while ((r = shmq_dequeue(q, &tick, sizeof(tick), SHMQ_FOREVER)) >= 0)
        expect(tick, ++last);
    expect(r, -EPIPE);
    printf("a subscriber got ticks 1 to %d\n", last);
}

static void publisher(shmq *q) {
    shmq *ready = attach(READY, SHMQ_CONSUMER);

    /* A subscriber gets only what is sent after it has attached. */
    for (int i = 0; i < SUBSCRIBERS; i++)
        expect(shmq_dequeue(ready, NULL, 0, SHMQ_FOREVER), 0);
    shmq_detach(ready);

    /* This waits for the slowest subscriber. With SHMQ_LOSSY, that one would miss ticks instead. */
    for (int tick = 1; tick <= 1000; tick++)
        expect(shmq_enqueue(q, &tick, sizeof(tick), SHMQ_FOREVER), 0);
    expect(shmq_shutdown(q), 0);
}

int main(void) {
    create(QUEUE, (struct shmq_config){.kind = SHMQ_BROADCAST, .capacity = 64, .max_message = sizeof(int)});
    create(READY, (struct shmq_config){.max_message = 1});
    spawn(SUBSCRIBERS, subscriber, QUEUE, SHMQ_CONSUMER);
    spawn(1, publisher, QUEUE, SHMQ_PRODUCER);
    join_all();
    expect(shmq_remove(QUEUE), 0);
    expect(shmq_remove(READY), 0);
}
