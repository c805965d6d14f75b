/* Attaching to, using and draining a segment while any of its bytes change.
 *
 * The input picks a shape and then a run of calls and scribbles. The segment is on the heap, where ASan sees
 * an access just outside it; a loop with no end is libFuzzer's timeout.
 */
#include <fcntl.h>
#include <sys/mman.h>

#include "client/handle.h"
#include "tests/fuzz/fuzz.h"

#define MOST_BYTES   300
#define MOST_HANDLES 4

struct user {
    shmq handle;
    int lock_fd; /* -1 unless attached */
    struct shmq_message loans[4];
};

static struct segment segment;
static struct user users[MOST_HANDLES]; /* producers at even places */
static const uint8_t id[16];

static void attach(struct user *user, unsigned flags) {
    char path[32];
    uint32_t version;

    if (user->lock_fd >= 0 || segment_check(&segment, &version) < 0)
        return;
    snprintf(path, sizeof(path), "/proc/self/fd/%d", segment.probe_fd);
    *user = (struct user){.lock_fd = open(path, O_RDWR)};
    CHECK(user->lock_fd >= 0);
    flags |= (user - users) % 2 ? SHMQ_CONSUMER : SHMQ_PRODUCER;
    if (endpoint_open(&user->handle.endpoint, &segment, user->lock_fd, flags, &(struct credentials){0}) < 0)
        closep(&user->lock_fd);
}

static void touch(const struct shmq_message *m) {
    char copy[MOST_BYTES];

    CHECK(m->size <= segment.geometry.max_message && (char *)m->data >= (char *)segment.ring);
    memcpy(m->data, memcpy(copy, m->data, m->size), m->size);
    CHECK((char *)m->data + m->size <= (char *)segment.header + segment.geometry.segment_bytes);
}

static void use(struct user *user, struct input *input) {
    static char buffer[MOST_BYTES];
    uint64_t choice = input_take(input, 1), size = input_take(input, 1) * segment.geometry.max_message / 255;
    struct shmq_message *m = &user->loans[choice / 8 % ELEMENTS(user->loans)];
    shmq *q = &user->handle;
    bool produces = q->endpoint.as[PRODUCERS];

    switch (choice % 8) {
    case 0:
    case 1:
        CHECK((produces ? shmq_enqueue(q, buffer, size, 0) : shmq_dequeue(q, buffer, size, 0)) <=
              (ssize_t)size);
        break;
    case 2:
    case 3:
        if ((produces ? shmq_reserve(q, m, size, 0) : shmq_acquire(q, m, 0)) == 0)
            touch(m);
        break;
    case 4:
        (void)(produces ? shmq_commit(q, m) : shmq_release(q, m));
        break;
    case 5:
        shmq_abandon(q, m);
        break;
    case 6:
        if (size % 2)
            endpoint_close(&q->endpoint);
        closep(&user->lock_fd); /* without the close, a death */
        break;
    default:
        (void)(size == 0 ? shmq_shutdown(q) : shmq_depth(q));
    }
}

/* The shared words lie at the starts of lines, or packed at the start of the ring: favour those places. */
static void scribble(struct input *input) {
    uint64_t how = input_take(input, 1), at = input_take(input, 2);
    uint64_t ring = layout_ring_offset(MOST_HANDLES);

    at = how & 1 ? at * 8 : how & 2 ? at % 16 * APART + at / 16 % 2 * 8 : ring + 256 + at % 64 * 8;
    uint64_t *word = (uint64_t *)((char *)segment.header + at % segment.geometry.segment_bytes);
    if (how & 4)
        *word = input_take(input, 8);
    else
        *word += (uint64_t)(int64_t)(int8_t)input_take(input, 1) << (how >> 3) * 2;
}

static void observe(void) {
    struct shmq_handle_status handles[MOST_HANDLES];

    segment_recover(&segment);
    CHECK(segment_observe(&segment, &(struct shmq_status){0}, handles) <= MOST_HANDLES);
}

/* However the bytes lie, they hold only so many messages. */
static void drain(void) {
    struct shmq_message m;

    attach(&users[1], 0);
    for (uint64_t n = 0; users[1].lock_fd >= 0 && shmq_acquire(&users[1].handle, &m, 0) == 0; n++) {
        touch(&m);
        CHECK(n < segment.geometry.segment_bytes);
        shmq_release(&users[1].handle, &m);
    }
}

static void create(struct input *input) {
    static const uint64_t capacities[] = {1, 2, 3, 4, 7, 64, 65, 130}, sizes[] = {1, 8, 64, MOST_BYTES};
    uint64_t shape = input_take(input, 1);
    const struct shmq_config config = {
        .kind = shape % 2,
        .capacity = capacities[shape / 2 % 8],
        .max_message = sizes[shape / 16 % 4],
        .max_handles = MOST_HANDLES,
    };
    struct geometry geometry;
    const char *why;

    CHECK(geometry_plan(&geometry, &config, &why) == 0);
    void *base = aligned_alloc(APART, geometry.segment_bytes);
    CHECK(base);
    segment_bind(&segment, memset(base, 0, geometry.segment_bytes), &geometry, id, memfd_create("locks", 0));
    segment.header->identity = segment_identity(&geometry, id);
    for (size_t i = 0; i < MOST_HANDLES; i++)
        users[i].lock_fd = -1;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct input input = {data, size};

    create(&input);
    while (input.size > 0) {
        uint64_t choice = input_take(&input, 1);
        struct user *user = &users[choice % MOST_HANDLES];

        if (choice >= 240) {
            observe();
        } else if (choice >= 192) {
            scribble(&input);
        } else {
            attach(user, choice & 4 ? SHMQ_HANGUP : 0);
            if (user->lock_fd >= 0)
                use(user, &input);
        }
    }
    for (size_t i = 0; i < MOST_HANDLES; i++)
        closep(&users[i].lock_fd);
    observe();
    drain();
    closep(&users[1].lock_fd);
    close(segment.probe_fd);
    free(segment.header);
    return 0;
}
