/* Priority lanes: shmq_wait_any() gives the lowest index that is ready, so the first lane always goes first.
 *
 * > high: page the operator
 * > low: rotate the logs
 * > low: sweep the cache
 */
#include "example.h"

#define HIGH "example-high"
#define LOW  "example-low"

static void send_text(const char *name, const char *text) {
    shmq *q = attach(name, SHMQ_PRODUCER);

    expect(shmq_enqueue(q, text, strlen(text), SHMQ_FOREVER), 0);
    shmq_detach(q);
}

int main(void) {
    create(HIGH, (struct shmq_config){.max_message = 64});
    create(LOW, (struct shmq_config){.max_message = 64});
    send_text(LOW, "rotate the logs");
    send_text(LOW, "sweep the cache");
    send_text(HIGH, "page the operator");

    shmq *lanes[] = {attach(HIGH, SHMQ_CONSUMER), attach(LOW, SHMQ_CONSUMER)};
    for (int done = 0; done < 3;) {
        char job[64];
        int lane = shmq_wait_any(lanes, 2, SHMQ_FOREVER);
        ssize_t size = lane < 0 ? lane : shmq_dequeue(lanes[lane], job, sizeof(job), 0);

        if (size == -EAGAIN) /* another worker was quicker */
            continue;
        if (size < 0)
            die(strerror((int)-size));
        printf("%s: %.*s\n", lane == 0 ? "high" : "low", (int)size, job);
        done++;
    }

    shmq_detach(lanes[0]);
    shmq_detach(lanes[1]);
    expect(shmq_remove(HIGH), 0);
    expect(shmq_remove(LOW), 0);
}
