/* The receiving end, for bytes. */
#include "client/python/native/arguments.h"
#include "client/python/native/loan.h"
#include "client/python/native/transfer.h"

/* A batch is "up to" its limit, so a larger one need cost no more memory than this. */
#define LARGEST_BATCH 4096U

struct batch {
    struct shmq_message *messages;
    size_t limit;
};

static int init(struct handle *handle, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    return handle_init(handle, args, SHMQ_CONSUMER);
}

static bool parse_timeout(int64_t *ret, const char *function, PyObject *const *args, Py_ssize_t count,
                          PyObject *keywords) {
    const struct signature signature = {function, 0, {"timeout"}};
    PyObject *timeout = NULL;

    return arguments_parse(&signature, args, count, keywords, &timeout) && arguments_deadline(ret, timeout);
}

/* What is copied is released at once, and so must not come after an open loan where order counts. Asking
 * first spares the message a failed delivery. Asking again covers a loan that another thread took meanwhile.
 */
static bool may_copy(struct handle *handle) {
    handle_refresh(handle);
    if (likely(TAILQ_EMPTY(&handle->loans)) || !handle_has_cursor(handle))
        return true;
    raise_result(-EINVAL, handle->name, NULL);
    return false;
}

static ssize_t acquire_to_copy(struct handle *handle, struct shmq_message *m, int64_t deadline) {
    return may_copy(handle) ? handle_run(handle, transfer_acquire, m, deadline) : RAISED;
}

static PyObject *copy_one(struct handle *handle, struct shmq_message *m) {
    return transfer_settle(handle, m, 1, may_copy(handle) ? transfer_bytes(m) : NULL);
}

static PyObject *receive(struct handle *handle, PyObject *const *args, Py_ssize_t count, PyObject *keywords) {
    struct shmq_message m;
    int64_t deadline;

    if (!parse_timeout(&deadline, "recv", args, count, keywords))
        return NULL;
    ssize_t r = acquire_to_copy(handle, &m, deadline);
    return r < 0 ? raise_result(r, handle->name, NULL) : copy_one(handle, &m);
}

static PyObject *next(struct handle *handle) {
    struct shmq_message m;
    ssize_t r = acquire_to_copy(handle, &m, NEVER);

    if (r == -EPIPE || r == -ENOTCONN)
        return NULL;
    return r < 0 ? raise_result(r, handle->name, NULL) : copy_one(handle, &m);
}

static PyObject *acquire(struct handle *handle, PyObject *const *args, Py_ssize_t count, PyObject *keywords) {
    struct shmq_message m;
    int64_t deadline;

    if (!parse_timeout(&deadline, "acquire", args, count, keywords))
        return NULL;
    ssize_t r = handle_run(handle, transfer_acquire, &m, deadline);
    if (r < 0)
        return raise_result(r, handle->name, NULL);
    PyObject *loan = loan_new(handle, &m, deadline);
    return loan ? loans_deliver(handle, loan) : transfer_settle(handle, &m, 1, NULL);
}

static void batch_free(struct batch *batch) {
    free(batch->messages);
}

static ssize_t try_batch(shmq *q, void *argument, int64_t timeout_ns) {
    struct batch *batch = argument;

    return shmq_acquire_batch(q, batch->messages, batch->limit, timeout_ns);
}

/* `values` are the limit and the timeout. */
static ssize_t fill_batch(struct handle *handle, struct batch *batch, PyObject **values) {
    int64_t deadline;

    if (!arguments_size(&batch->limit, values[0], "the limit") || !arguments_deadline(&deadline, values[1]))
        return RAISED;
    if (batch->limit > LARGEST_BATCH)
        batch->limit = LARGEST_BATCH;
    batch->messages = malloc((batch->limit + 1) * sizeof(*batch->messages));
    return batch->messages ? handle_run(handle, try_batch, batch, deadline) : -ENOMEM;
}

static PyObject *receive_batch(struct handle *handle, PyObject *const *args, Py_ssize_t count,
                               PyObject *keywords) {
    static const struct signature signature = {"recv_batch", 1, {"limit", "timeout"}};
    AUTO(batch_free) struct batch batch = {0};
    PyObject *values[2] = {0};

    if (!arguments_parse(&signature, args, count, keywords, values) || !may_copy(handle))
        return NULL;
    ssize_t taken = fill_batch(handle, &batch, values);
    if (taken < 0)
        return raise_result(taken, handle->name, NULL);

    PyObject *list = may_copy(handle) ? PyList_New(taken) : NULL;
    for (ssize_t i = 0; list && i < taken; i++) {
        PyObject *data = transfer_bytes(&batch.messages[i]);

        if (!data || PyList_SetItem(list, i, data) < 0)
            Py_CLEAR(list);
    }
    return transfer_settle(handle, batch.messages, (size_t)taken, list);
}

static PyObject *acquire_batch(struct handle *handle, PyObject *const *args, Py_ssize_t count,
                               PyObject *keywords) {
    static const struct signature signature = {"acquire_batch", 1, {"limit", "timeout"}};
    AUTO(batch_free) struct batch batch = {0};
    PyObject *values[2] = {0};

    /* First, because making a list may collect a forgotten loan, which could take later ones back with it. */
    AUTO(decrefp) PyObject *list = PyList_New(0);

    if (!list || !arguments_parse(&signature, args, count, keywords, values))
        return NULL;
    ssize_t taken = fill_batch(handle, &batch, values);
    if (taken < 0)
        return raise_result(taken, handle->name, NULL);

    for (ssize_t i = 0; i < taken; i++) {
        AUTO(decrefp) PyObject *loan = loan_new(handle, &batch.messages[i], NEVER);
        ssize_t lent = i + (loan != NULL);

        if (!loan || PyList_Append(list, loan) < 0)
            return transfer_settle(handle, batch.messages + lent, (size_t)(taken - lent), NULL);
    }
    return loans_deliver(handle, TAKE(list));
}

static PyMethodDef methods[] = {
    METHOD("recv", receive, KEYWORDS,
           "recv($self, timeout=None)\n--\n\nCopy the oldest message out, waiting for one."),
    METHOD(
        "recv_batch", receive_batch, KEYWORDS,
        "recv_batch($self, limit, timeout=None)\n--\n\nUp to `limit` messages, waiting for the first only."),
    METHOD("acquire", acquire, KEYWORDS,
           "acquire($self, timeout=None)\n--\n\nBorrow the oldest message, waiting for one."),
    METHOD("_acquire_batch", acquire_batch, KEYWORDS, "_acquire_batch($self, limit, timeout=None)\n--\n\n"),
    {0},
};

PyType_Spec consumer_spec = {
    .name = "shmq._native.Consumer",
    .flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .slots = (PyType_Slot[]){SLOT(Py_tp_init, init),
                             SLOT(Py_tp_iter, PyObject_SelfIter),
                             SLOT(Py_tp_iternext, next),
                             {Py_tp_methods, methods},
                             {0}},
};
