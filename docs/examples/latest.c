/* Latest: a reader gets the current value, however far behind it is, and the writer never waits.
 *
 * > 20 degrees
 * > 25 degrees, after 4 readings that were missed
 */
#include "example.h"

#define QUEUE "example-latest"

static void switch_on(shmq *q) {
    expect(shmq_enqueue(q, &(int){20}, sizeof(int), 0), 0);
}

static void warm_up(shmq *q) {
    for (int degrees = 21; degrees <= 25; degrees++)
        expect(shmq_enqueue(q, &degrees, sizeof(degrees), 0), 0);
}

int main(void) {
    struct shmq_message value;

    create(QUEUE, (struct shmq_config){.kind = SHMQ_LATEST, .max_message = sizeof(int)});
    spawn(1, switch_on, QUEUE, SHMQ_PRODUCER);
    join_all();

    /* A new reader gets the value at once, and its loan stays intact whatever is written meanwhile. */
    shmq *q = attach(QUEUE, SHMQ_CONSUMER);
    expect(shmq_acquire(q, &value, 0), 0);
    spawn(1, warm_up, QUEUE, SHMQ_PRODUCER);
    join_all();
    printf("%d degrees\n", *(const int *)value.data);
    expect(shmq_release(q, &value), 0);

    /* From then on, it waits for a change. */
    expect(shmq_acquire(q, &value, SHMQ_FOREVER), 0);
    printf("%d degrees, after %u readings that were missed\n", *(const int *)value.data, value.missed);
    expect(shmq_release(q, &value), 0);

    shmq_detach(q);
    expect(shmq_remove(QUEUE), 0);
}
