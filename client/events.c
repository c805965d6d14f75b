/* The public calls for waiting on more than one thing. */
#include <sys/eventfd.h>

#include "client/handle.h"

int shmq_fd(shmq *q) {
    int r = handle_check_queue(q);

    if (r < 0)
        return r;
    if (q->endpoint.lookout)
        return q->descriptor.fd;

    AUTO(closep) int fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    r = fd < 0 ? -errno : descriptor_open(&q->descriptor, fd, &q->endpoint);
    if (r < 0)
        return r;
    handle_own_event_fd(q, fd);
    if (q->reading.data)
        flag_raise(fd);
    else
        lookout_renew(&q->endpoint);
    return take_fd(&fd);
}

int shmq_wait_any(shmq *const *queues, size_t count, int64_t timeout_ns) {
    struct endpoint *ends[SHMQ_WAIT_MAX];
    size_t first_reading = count;

    if (!queues || count == 0 || count > SHMQ_WAIT_MAX || timeout_ns < SHMQ_FOREVER)
        return -EINVAL;
    for (size_t i = count; i-- > 0;) {
        int r = handle_check_queue(queues[i]);

        if (r < 0)
            return r;
        ends[i] = &queues[i]->endpoint;
        first_reading = queues[i]->reading.data ? i : first_reading;
    }
    if (first_reading == count)
        return wait_any(ends, count, timeout_ns);

    /* The rest of a message that shmq_read() has begun is ready too. */
    int r = wait_any(ends, first_reading + 1, 0);
    return r >= 0 ? r : (int)first_reading;
}
