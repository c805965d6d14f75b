#include "client/grant.h"

#include <poll.h>
#include <pthread.h>
#include <stdalign.h>
#include <string.h>
#include <sys/socket.h>

#include "client/call.h"
#include "client/error.h"
#include "client/pages.h"
#include "internal/door.h"

static pthread_mutex_t fork_lock = PTHREAD_MUTEX_INITIALIZER;
static int holders_cancel_state;

static void lock_forks(void) {
    pthread_mutex_lock(&fork_lock);
}

static void unlock_forks(void) {
    pthread_mutex_unlock(&fork_lock);
}

static void watch_forks(void) {
    pthread_atfork(lock_forks, unlock_forks, unlock_forks);
}

/* A thread cancelled with the lock held would hang every later fork and attach of its process. */
void grant_block_forks(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, watch_forks);
    lock_forks();
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &holders_cancel_state);
}

void grant_allow_forks(void) {
    int state = holders_cancel_state;

    unlock_forks();
    pthread_setcancelstate(state, &state);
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

int grant_obtain(struct grant *grant, struct call *call, const struct request *request) {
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
    grant_block_forks();
    r = receive_descriptors(call, grant);
    if (r < 0)
        grant_allow_forks();
    return r;
}

void grant_unmap(const struct segment *segment) {
    munmap(segment->header, (size_t)segment->geometry.segment_bytes);
}

static bool knock(const struct segment *segment) {
    return door_knock(segment->door_fd);
}

int grant_map(struct segment *ret, const struct grant *grant, struct stat *file) {
    uint64_t size = grant->geometry.segment_bytes;
    void *base = NULL;

    if (fstat(grant->segment_fd, file) < 0)
        return -errno;
    if (!geometry_is_valid(&grant->geometry) || (uint64_t)file->st_size < size)
        return -EBADMSG;
    if (size > PTRDIFF_MAX)
        return -ENOMEM;
    int r = map_pages(&base, (size_t)size, grant->segment_fd, (size_t)size, MADV_DONTFORK);
    if (r < 0)
        return r;
    segment_bind(ret, base, &grant->geometry, grant->id, grant->probe_fd);
    ret->knock = knock;
    ret->door_fd = grant->door_fd;
    return 0;
}
