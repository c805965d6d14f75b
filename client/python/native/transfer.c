#include "client/python/native/transfer.h"

static ssize_t enqueue(shmq *q, void *argument, int64_t timeout_ns) {
    const struct iovec *message = argument;

    return shmq_enqueue(q, message->iov_base, message->iov_len, timeout_ns);
}

ssize_t transfer_send(struct handle *handle, const void *data, size_t size, int64_t deadline) {
    ssize_t r = handle_run(handle, enqueue, &(struct iovec){(void *)data, size}, deadline);

    if (r == 0)
        handle_leave(handle);
    return r == -EMSGSIZE ? transfer_raise_too_large(handle, "the message", size) : r;
}

int transfer_raise_too_large(const struct handle *handle, const char *what, size_t size) {
    char text[256];

    (void)snprintf(text, sizeof(text),
                   "%s has %zu bytes, but max_message is %llu; create the queue with max_message=%zu or more",
                   what, size, (unsigned long long)handle->config.max_message, size);
    raise_result(-EMSGSIZE, handle->name, text);
    return RAISED;
}

ssize_t transfer_acquire(shmq *q, void *argument, int64_t timeout_ns) {
    return shmq_acquire(q, argument, timeout_ns);
}

PyObject *transfer_bytes(const struct shmq_message *m) {
    return PyBytes_FromStringAndSize(m->data, (Py_ssize_t)m->size);
}

PyObject *transfer_settle(struct handle *handle, struct shmq_message *m, size_t count, PyObject *result) {
    /* A KeyboardInterrupt that is due would strike just after the return, before the caller has the result.
     */
    if (result && PyErr_CheckSignals() < 0)
        Py_CLEAR(result);
    /* A release fails only on a queue that is gone, which the next call reports. The copy is good. */
    if (result)
        (void)shmq_release_batch(handle->q, m, count);
    else
        while (count > 0)
            (void)shmq_abandon(handle->q, &m[--count]);
    handle_leave(handle);
    return result;
}
