/* SPSC: frames of any size go from one process to another, written and read in place.
 *
 * > 100 frames, 5050 KiB
 */
#include "example.h"

#define QUEUE "example-spsc"

static void camera(shmq *q) {
    struct shmq_message frame;

    for (size_t kib = 1; kib <= 100; kib++) {
        expect(shmq_reserve(q, &frame, kib * 1024, SHMQ_FOREVER), 0);
        memset(frame.data, 0x80, frame.size);
        expect(shmq_commit(q, &frame), 0);
    }
    expect(shmq_shutdown(q), 0);
}

static void screen(shmq *q) {
    struct shmq_message frame;
    size_t frames = 0, bytes = 0;
    int r;

    while ((r = shmq_acquire(q, &frame, SHMQ_FOREVER)) == 0) {
        frames++;
        bytes += frame.size;
        expect(shmq_release(q, &frame), 0);
    }
    expect(r, -EPIPE);
    printf("%zu frames, %zu KiB\n", frames, bytes / 1024);
}

int main(void) {
    /* A message takes only its own size, so the ring is sized in bytes. */
    create(QUEUE, (struct shmq_config){.kind = SHMQ_SPSC, .max_message = 128 << 10, .bytes = 1 << 20});
    spawn(1, camera, QUEUE, SHMQ_PRODUCER);
    spawn(1, screen, QUEUE, SHMQ_CONSUMER);
    join_all();
    expect(shmq_remove(QUEUE), 0);
}
