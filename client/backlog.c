/* Peeking and purging. A peek runs here, on a mapping of its own, so the daemon never waits for one. */
#include "shm/backlog.h"

#include <poll.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "client/call.h"
#include "client/error.h"

struct viewer {
    struct peek peek;
    void *buffer;
    size_t size;
    shmq_peek_fn *fn;
    void *userdata;
    int64_t shown;
};

static void viewer_copy(struct peek *peek, const struct shmq_message *m) {
    struct viewer *viewer = (struct viewer *)peek;

    if (viewer->size > 0)
        memcpy(viewer->buffer, m->data, m->size < viewer->size ? m->size : viewer->size);
    /* Pairs with the step that let the place be reused: if we copied a newer byte, the kind now sees that. */
    shared_fence(acquire);
}

static bool viewer_show(struct peek *peek, const struct shmq_message *m) {
    struct viewer *viewer = (struct viewer *)peek;
    const struct shmq_message copy = {
        .data = viewer->buffer, .size = m->size, .id = m->id, .deliveries = m->deliveries};

    viewer->shown++;
    return viewer->fn(&copy, viewer->userdata);
}

static int view_segment(struct viewer *viewer, const struct reply_grant *grant, int fd) {
    uint64_t size = grant->geometry.segment_bytes;
    struct segment segment;
    uint32_t version;
    struct stat file;

    if (fstat(fd, &file) < 0)
        return -errno;
    if ((uint64_t)file.st_size < size)
        return -EBADMSG;
    if (size > PTRDIFF_MAX)
        return -ENOMEM;
    /* Writable, since even a guest may ring a bell. */
    void *base = mmap(NULL, (size_t)size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (base == MAP_FAILED)
        return -errno;

    segment_bind(&segment, base, &grant->geometry, grant->id, fd);
    int r = segment_check(&segment, &version);
    if (r >= 0)
        r = segment.kind->peek(&segment, &viewer->peek);
    munmap(base, (size_t)size);
    return r;
}

/* Send a request whose answer is one frame of `type`, and copy `size` bytes of that. */
static int ask(struct call *call, const struct request *request, enum reply_type type, void *ret,
               size_t size) {
    int r = call_begin(call, request);

    if (r >= 0)
        r = call_next(call, type, size);
    if (r <= 0)
        return r < 0 ? r : call_malformed();
    memcpy(ret, call->payload, size);
    return call_finish(call);
}

static int borrow_segment(const struct request *request, struct reply_grant *grant, int *ret_fd) {
    AUTO(call_end) struct call call = CALL_INIT;
    AUTO(closep) int probe_fd = -1;

    int r = ask(&call, request, REPLY_GRANT, grant, sizeof(*grant));
    if (r < 0)
        return r;
    if (!geometry_is_valid(&grant->geometry) || !kind_of(grant->geometry.kind)->peek)
        return call_malformed();
    r = call_await(&call, POLLRDHUP);
    return r < 0 ? r : call_receive_descriptors(&call, ret_fd, &probe_fd);
}

int64_t shmq_peek(const char *name, void *buffer, size_t size, shmq_peek_fn *fn, void *userdata) {
    struct viewer viewer = {{viewer_copy, viewer_show}, buffer, size, fn, userdata, 0};
    struct reply_grant grant = {0};
    AUTO(closep) int fd = -1;
    struct request request;

    if (!fn || (!buffer && size > 0))
        return error_set(-EINVAL, "shmq_peek() needs a function and a buffer, not NULL");
    int r = request_init(&request, OPERATION_PEEK, name);
    if (r >= 0)
        r = borrow_segment(&request, &grant, &fd);
    if (r < 0)
        return r;

    r = view_segment(&viewer, &grant, fd);
    if (r == -EBADMSG)
        return error_set(r, "queue '%s' is damaged; remove it and create it again", request.name);
    if (r == -EPROTO)
        return error_set(r,
                         "queue '%s' has another layout version; use the libshmq that came with the daemon",
                         request.name);
    return r < 0 ? error_set(r, "cannot map queue '%s': %s", request.name, strerror(-r)) : viewer.shown;
}

int64_t shmq_purge(const char *name) {
    AUTO(call_end) struct call call = CALL_INIT;
    struct request request;
    int64_t dropped = 0;

    int r = request_init(&request, OPERATION_PURGE, name);
    if (r >= 0)
        r = ask(&call, &request, REPLY_COUNT, &dropped, sizeof(dropped));
    return r < 0 ? r : dropped < 0 ? call_malformed() : dropped;
}
