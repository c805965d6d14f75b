/* Peeking and purging. A peek runs here, on a mapping of its own, so the daemon never waits for one. */
#include "shm/backlog.h"

#include <string.h>

#include "client/call.h"
#include "client/error.h"
#include "client/grant.h"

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

static int view_segment(struct viewer *viewer, const struct grant *grant) {
    struct segment segment;
    uint32_t version;
    struct stat file;

    int r = grant_map(&segment, grant, &file);
    if (r < 0)
        return r;
    r = segment_check(&segment, &version);
    if (r >= 0)
        r = segment.kind->peek ? segment.kind->peek(&segment, &viewer->peek) : -EPROTO;
    grant_unmap(&segment);
    return r;
}

int64_t shmq_peek(const char *name, void *buffer, size_t size, shmq_peek_fn *fn, void *userdata) {
    struct viewer viewer = {{viewer_copy, viewer_show}, buffer, size, fn, userdata, 0};
    AUTO(call_end) struct call call = CALL_INIT;
    struct grant grant;
    struct request request;

    if (!fn || (!buffer && size > 0))
        return error_set(-EINVAL, "shmq_peek() needs a function and a buffer, not NULL");
    int r = request_init(&request, OPERATION_PEEK, name);
    if (r >= 0)
        r = grant_obtain(&grant, &call, &request);
    if (r < 0)
        return r;
    grant_allow_forks(); /* a peek takes no lock */

    r = view_segment(&viewer, &grant);
    closep(&grant.segment_fd);
    closep(&grant.probe_fd);
    closep(&grant.door_fd);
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
        r = call_begin(&call, &request);
    if (r >= 0)
        r = call_next(&call, REPLY_COUNT, sizeof(dropped));
    if (r <= 0)
        return r < 0 ? r : call_malformed();
    memcpy(&dropped, call.payload, sizeof(dropped));
    r = call_finish(&call);
    return r < 0 ? r : dropped < 0 ? call_malformed() : dropped;
}
