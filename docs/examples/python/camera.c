/* A camera in C that draws each 1080p RGB frame straight into the queue. frames.py reads them.
 *
 *   cc camera.c $(pkg-config --cflags --libs shmq) -o camera && python3 frames.py ./camera
 */
#include "../example.h"

#define FRAME_BYTES ((size_t)1080 * 1920 * 3)
#define FRAMES      30

int main(int argc, char **argv) {
    if (argc != 2)
        die("give the name of the queue");
    shmq *q = attach(argv[1], SHMQ_PRODUCER);
    struct shmq_message frame;

    for (int shade = 0; shade < FRAMES; shade++) {
        expect(shmq_reserve(q, &frame, FRAME_BYTES, SHMQ_FOREVER), 0);
        memset(frame.data, shade, frame.size);
        expect(shmq_commit(q, &frame), 0);
    }
    shmq_detach(q);
    return 0;
}
