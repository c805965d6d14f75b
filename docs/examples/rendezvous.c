/* Rendezvous: a send succeeds only if somebody takes the message, so none is left lying about.
 *
 * > nobody took "first"
 * > the worker has "second"
 */
#include "example.h"

#define QUEUE "example-rendezvous"
#define MS    INT64_C(1000000)

static void worker(shmq *q) {
    char job[16];

    expect(shmq_dequeue(q, job, sizeof(job), SHMQ_FOREVER), sizeof("second"));
    printf("the worker has \"%s\"\n", job);
}

int main(void) {
    create(QUEUE, (struct shmq_config){.kind = SHMQ_RENDEZVOUS, .max_message = 16});
    shmq *q = attach(QUEUE, SHMQ_PRODUCER);

    /* The timeout withdraws the offer: no worker will ever see it. */
    expect(shmq_enqueue(q, "first", sizeof("first"), 10 * MS), -ETIMEDOUT);
    puts("nobody took \"first\"");

    spawn(1, worker, QUEUE, SHMQ_CONSUMER);
    expect(shmq_enqueue(q, "second", sizeof("second"), SHMQ_FOREVER), 0);

    join_all();
    shmq_detach(q);
    expect(shmq_remove(QUEUE), 0);
}
