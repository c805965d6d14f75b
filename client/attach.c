/* Getting a segment's descriptors from the daemon, and waiting for the daemon and the queue to appear. */
#include <errno.h>
#include <poll.h>
#include <stdalign.h>
#include <string.h>
#include <sys/socket.h>

#include "client/call.h"
#include "client/error.h"
#include "client/handle.h"
#include "shm/kernel.h"

#define ATTACH_FLAGS ((unsigned)(SHMQ_PRODUCER | SHMQ_CONSUMER | SHMQ_BUSY_POLL | SHMQ_HANGUP | SHMQ_PARTY))

/* However short the timeout, a busy daemon gets this long to answer. */
#define LEAST_PATIENCE_NS (500 * NS_PER_MS)

/* The bounds of the pause between looks for an absent daemon. */
#define SHORTEST_PAUSE_NS NS_PER_MS
#define LONGEST_PAUSE_NS  (100 * NS_PER_MS)

static int64_t clamp(int64_t value, int64_t low, int64_t high) {
    return value < low ? low : value > high ? high : value;
}

static int receive_descriptors(struct call *call, struct grant *grant) {
    int fds[3] = {-1, -1, -1};
    alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(fds))];
    char byte;
    struct msghdr message = {
        .msg_iov = &(struct iovec){&byte, 1},
        .msg_iovlen = 1,
        .msg_control = control,
        .msg_controllen = sizeof(control),
    };

    ssize_t n = recvmsg(call->fd, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    int r = n < 0 ? -errno : 0;
    if (n == 0 || r == -ECONNRESET)
        return call_dropped(call);
    if (r < 0)
        return error_set(r, "cannot receive the segment: %s", strerror(-r));

    struct cmsghdr *header = CMSG_FIRSTHDR(&message);
    if (header && header->cmsg_level == SOL_SOCKET && header->cmsg_type == SCM_RIGHTS)
        memcpy(fds, CMSG_DATA(header), header->cmsg_len - CMSG_LEN(0));
    if (fds[kind_is_lock(grant->geometry.kind) ? 1 : 2] < 0) {
        closep(&fds[0]);
        closep(&fds[1]);
        if (message.msg_flags & MSG_CTRUNC)
            return error_set(-EMFILE, "no free descriptors for the segment; close some or raise 'ulimit -n'");
        return call_malformed();
    }
    grant->segment_fd = fds[0];
    grant->probe_fd = fds[1];
    grant->door_fd = fds[2];
    return 0;
}

/* On success forks are blocked, as handle_open() wants them. */
static int obtain_grant(struct grant *grant, struct call *call, const struct request *request) {
    int r = call_begin(call, request);
    if (r < 0)
        return r;
    r = call_next(call, REPLY_GRANT, sizeof(struct reply_grant));
    if (r < 0)
        return r;

    const struct reply_grant *granted = call->payload;
    if (r == 0 || !geometry_is_valid(&granted->geometry))
        return call_malformed();
    *grant = (struct grant){
        .geometry = granted->geometry, .pid = granted->pid, .uid = granted->uid, .realm = granted->realm};
    memcpy(grant->id, granted->id, sizeof(grant->id));
    r = call_finish(call);
    if (r < 0)
        return r;

    /* The daemon hangs up once it has closed its copies. Were we to lock the segment before that, a daemon
     * stopped at the wrong moment would keep our lock alive after our death. */
    r = call_await(call, POLLRDHUP);
    if (r < 0)
        return r;
    handle_block_forks();
    r = receive_descriptors(call, grant);
    if (r < 0)
        handle_allow_forks();
    return r;
}

/* Sleep until it is worth asking again. Returns 0 or -EINTR. */
static int await_change(const struct call *call, int missing, int64_t start, int64_t deadline) {
    if (call->interrupted)
        return -EINTR;
    if (missing == -ENOENT) {
        char byte;

        int r = sleep_until(call->fd, POLLIN, deadline);
        if (r == -EINTR)
            return r;
        /* The only frame that can follow is REPLY_APPEARED. */
        if (r == 0 || recv(call->fd, &byte, 1, MSG_DONTWAIT) > 0)
            return 0;
    }

    /* Nobody will tell us. Pausing in proportion to the wait so far is both prompt and cheap. */
    int64_t now = kernel_now();
    int64_t wake = now + clamp((now - start) / 16, SHORTEST_PAUSE_NS, LONGEST_PAUSE_NS);
    return sleep_until(-1, 0, wake < deadline ? wake : deadline) == -EINTR ? -EINTR : 0;
}

static int await_grant(struct grant *grant, const struct request *request, int64_t timeout_ns) {
    int64_t start = kernel_now();
    int64_t deadline = wait_deadline(start, timeout_ns);

    for (bool first = true;; first = false) {
        AUTO(call_end) struct call call = CALL_INIT;

        if (timeout_ns != 0)
            call.patience_ns = clamp(deadline - kernel_now(), LEAST_PATIENCE_NS, CALL_PATIENCE_NS);
        int r = obtain_grant(grant, &call, request);
        /* An attach can be over quota only in connections, and those are brief. */
        if (r != -ENOENT && r != -ECONNREFUSED && r != -EDQUOT)
            return r;
        /* With socket activation, the next daemon answers what the last one dropped. */
        if (first && call.dropped)
            continue;
        if (kernel_now() >= deadline)
            return r;
        if (await_change(&call, r, start, deadline) < 0)
            return error_set(-EINTR, "a signal ended the wait for queue '%s'; attach again", request->name);
    }
}

int shmq_attach(shmq **ret, const char *name, unsigned flags, int64_t timeout_ns) {
    struct request request;
    struct grant grant;

    if (!ret)
        return error_set(-EINVAL, "shmq_attach() needs a place for the handle, not NULL");
    if (flags & ~ATTACH_FLAGS)
        return error_set(-EINVAL, "libshmq %s does not know the flags %#x", SHMQ_VERSION,
                         flags & ~ATTACH_FLAGS);
    if (flags & SHMQ_PARTY && flags & ~(unsigned)(SHMQ_PARTY | SHMQ_BUSY_POLL))
        return error_set(-EINVAL, "SHMQ_PARTY goes with no other flag but SHMQ_BUSY_POLL");
    if (!(flags & SHMQ_PARTY) && !(flags & SHMQ_PRODUCER) == !(flags & SHMQ_CONSUMER))
        return error_set(-EINVAL,
                         "give exactly one of SHMQ_PRODUCER and SHMQ_CONSUMER, or for a lock SHMQ_PARTY");
    if (timeout_ns < SHMQ_FOREVER)
        return error_set(-EINVAL, "the timeout is negative; give 0 or more nanoseconds, or SHMQ_FOREVER");

    int r = request_init(&request, OPERATION_ATTACH, name);
    if (r < 0)
        return r;
    request.flags =
        (flags & SHMQ_CONSUMER ? 0 : REQUEST_PRODUCE) | (flags & SHMQ_PRODUCER ? 0 : REQUEST_CONSUME);
    if (timeout_ns != 0)
        request.flags |= REQUEST_WAIT;
    r = await_grant(&grant, &request, timeout_ns);
    return r < 0 ? r : handle_open(ret, request.name, flags, &grant);
}
