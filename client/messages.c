/* The public calls on a handle: check what the caller passed, then hand over to the endpoint. */
#include "client/handle.h"

static int check_handle(const shmq *q) {
    if (!q)
        return -EINVAL;
    return handle_is_inherited(q) ? -ECHILD : 0;
}

static COLD int why_refused(const shmq *q, enum side side) {
    int r = check_handle(q);

    if (r < 0)
        return r;
    return q->endpoint.as[side] ? -EINVAL : -EBADF;
}

static ALWAYS_INLINE bool refuses(const shmq *q, enum side side, const void *items, size_t count,
                                  int64_t timeout_ns) {
    return unlikely(!q || !q->endpoint.as[side] || (!items && count > 0) || timeout_ns < SHMQ_FOREVER);
}

int shmq_enqueue(shmq *q, const void *data, size_t size, int64_t timeout_ns) {
    if (refuses(q, PRODUCERS, data, size, timeout_ns))
        return why_refused(q, PRODUCERS);
    return endpoint_enqueue(&q->endpoint, data, size, timeout_ns);
}

ssize_t shmq_dequeue(shmq *q, void *buffer, size_t size, int64_t timeout_ns) {
    if (refuses(q, CONSUMERS, buffer, size, timeout_ns))
        return why_refused(q, CONSUMERS);
    return endpoint_dequeue(&q->endpoint, buffer, size, timeout_ns);
}

int shmq_reserve(shmq *q, struct shmq_message *m, size_t size, int64_t timeout_ns) {
    if (refuses(q, PRODUCERS, m, 1, timeout_ns))
        return why_refused(q, PRODUCERS);
    return endpoint_reserve(&q->endpoint, m, size, timeout_ns);
}

int shmq_commit(shmq *q, struct shmq_message *m) {
    if (refuses(q, PRODUCERS, m, 1, 0))
        return why_refused(q, PRODUCERS);
    return endpoint_commit(&q->endpoint, m);
}

int shmq_acquire(shmq *q, struct shmq_message *m, int64_t timeout_ns) {
    if (refuses(q, CONSUMERS, m, 1, timeout_ns))
        return why_refused(q, CONSUMERS);
    return endpoint_acquire(&q->endpoint, m, timeout_ns);
}

int shmq_release(shmq *q, struct shmq_message *m) {
    if (refuses(q, CONSUMERS, m, 1, 0))
        return why_refused(q, CONSUMERS);
    return endpoint_release(&q->endpoint, m);
}

int shmq_abandon(shmq *q, struct shmq_message *m) {
    int r = check_handle(q);

    if (r < 0)
        return r;
    return m ? endpoint_abandon(&q->endpoint, m) : -EINVAL;
}

ssize_t shmq_enqueue_batch(shmq *q, const struct iovec *messages, size_t count, int64_t timeout_ns) {
    if (refuses(q, PRODUCERS, messages, count, timeout_ns))
        return why_refused(q, PRODUCERS);

    struct endpoint *ep = &q->endpoint;
    for (size_t done = 0; done < count; done++) {
        const void *data = messages[done].iov_base;
        size_t size = messages[done].iov_len;
        int r = -EINVAL;

        if (data || size == 0)
            r = done == 0 ? endpoint_enqueue(ep, data, size, timeout_ns)
                          : endpoint_try_enqueue(ep, data, size);
        if (r < 0)
            return done == 0 ? r : (ssize_t)done;
    }
    return (ssize_t)count;
}

ssize_t shmq_acquire_batch(shmq *q, struct shmq_message *m, size_t count, int64_t timeout_ns) {
    if (refuses(q, CONSUMERS, m, count, timeout_ns))
        return why_refused(q, CONSUMERS);

    struct endpoint *ep = &q->endpoint;
    for (size_t done = 0; done < count; done++) {
        int r = done == 0 ? endpoint_acquire(ep, m, timeout_ns) : endpoint_try_acquire(ep, &m[done]);

        if (r < 0)
            return done == 0 ? r : (ssize_t)done;
    }
    return (ssize_t)count;
}

int shmq_release_batch(shmq *q, struct shmq_message *m, size_t count) {
    int r = refuses(q, CONSUMERS, m, count, 0) ? why_refused(q, CONSUMERS) : 0;

    for (size_t done = 0; r == 0 && done < count; done++)
        r = endpoint_release(&q->endpoint, &m[done]);
    return r;
}

static int check_queue(const shmq *q) {
    int r = check_handle(q);

    return r < 0 ? r : endpoint_fault(&q->endpoint);
}

ssize_t shmq_max_message(shmq *q) {
    int r = check_handle(q);

    return r < 0 ? r : (ssize_t)q->endpoint.segment.geometry.max_message;
}

int64_t shmq_depth(shmq *q) {
    int r = check_queue(q);

    return r < 0 ? r : q->endpoint.segment.kind->depth(&q->endpoint.segment);
}

int shmq_shutdown(shmq *q) {
    int r = check_queue(q);

    if (r == 0)
        segment_close(&q->endpoint.segment, CLOSED_SHUT_DOWN);
    return r;
}
