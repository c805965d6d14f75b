#include "client/descriptor.h"

#include "shm/endpoint.h"

static struct descriptor *descriptor_of(struct lookout *lookout) {
    return (struct descriptor *)lookout;
}

static bool is_posted(struct lookout *lookout) {
    struct descriptor *descriptor = descriptor_of(lookout);

    return sentry_is_waiting(&descriptor->sentry);
}

static void raise_flag(struct lookout *lookout) {
    flag_raise(descriptor_of(lookout)->fd);
}

static void tidy(struct lookout *lookout) {
    (void)lookout;
}

static void post(struct lookout *lookout, struct awaited awaited, int64_t timeout_ns) {
    struct descriptor *descriptor = descriptor_of(lookout);

    sentry_wait(&descriptor->sentry, awaited, timeout_ns);
}

int descriptor_open(struct descriptor *descriptor, int fd, struct endpoint *ep) {
    *descriptor = (struct descriptor){
        .lookout = {.is_posted = is_posted, .post = post, .raise = raise_flag, .tidy = tidy},
        .fd = fd,
    };
    int r = sentry_start(&descriptor->sentry, fd);
    if (r < 0)
        return r;
    ep->lookout = &descriptor->lookout;
    endpoint_show(ep, 0);
    return 0;
}

void descriptor_close(struct descriptor *descriptor, struct endpoint *ep) {
    if (!ep->lookout)
        return;
    /* The one way, from any thread, to end a wait that is under way. */
    bell_ring(&ep->segment, ep->bell, EVERYONE);
    sentry_stop(&descriptor->sentry);
}
