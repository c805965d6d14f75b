/* The sending end, for bytes. */
#include "client/python/native/arguments.h"
#include "client/python/native/loan.h"
#include "client/python/native/transfer.h"

static int init(struct handle *handle, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    return handle_init(handle, args, SHMQ_PRODUCER);
}

static ssize_t send_buffer(struct handle *handle, PyObject *data, int64_t deadline) {
    Py_buffer view;

    if (PyObject_GetBuffer(data, &view, PyBUF_SIMPLE) < 0)
        return RAISED;
    ssize_t r = transfer_send(handle, view.buf, (size_t)view.len, deadline);
    PyBuffer_Release(&view);
    return r;
}

static PyObject *send_one(struct handle *handle, PyObject *const *args, Py_ssize_t count,
                          PyObject *keywords) {
    static const struct signature signature = {"send", 1, {"data", "timeout"}};
    PyObject *values[2] = {0};
    int64_t deadline;

    if (!arguments_parse(&signature, args, count, keywords, values) ||
        !arguments_deadline(&deadline, values[1]))
        return NULL;
    return none_or_raise(send_buffer(handle, values[0], deadline), handle->name);
}

/* Whatever ends a batch early, the caller needs to know where. */
static PyObject *note_progress(size_t sent) {
    PyObject *type, *value, *traceback;

    PyErr_Fetch(&type, &value, &traceback);
    PyErr_NormalizeException(&type, &value, &traceback);
    AUTO(decrefp) PyObject *number = PyLong_FromSize_t(sent);
    if (number)
        (void)PyObject_SetAttrString(value, "sent", number);
    PyErr_Restore(type, value, traceback);
    return NULL;
}

static PyObject *send_batch(struct handle *handle, PyObject *const *args, Py_ssize_t count,
                            PyObject *keywords) {
    static const struct signature signature = {"send_batch", 1, {"messages", "timeout"}};
    PyObject *values[2] = {0};
    int64_t deadline;

    if (!arguments_parse(&signature, args, count, keywords, values) ||
        !arguments_deadline(&deadline, values[1]))
        return NULL;
    AUTO(decrefp) PyObject *messages = PyObject_GetIter(values[0]);
    if (!messages)
        return NULL;
    for (size_t sent = 0;; sent++) {
        AUTO(decrefp) PyObject *data = PyErr_CheckSignals() < 0 ? NULL : PyIter_Next(messages);

        if (!data)
            return PyErr_Occurred() ? note_progress(sent) : PyLong_FromSize_t(sent);
        ssize_t r = send_buffer(handle, data, deadline);
        if (r < 0) {
            raise_result(r, handle->name, NULL);
            return note_progress(sent);
        }
    }
}

static ssize_t try_reserve(shmq *q, void *argument, int64_t timeout_ns) {
    struct shmq_message *m = argument;

    return shmq_reserve(q, m, m->size, timeout_ns);
}

static PyObject *reserve(struct handle *handle, PyObject *const *args, Py_ssize_t count, PyObject *keywords) {
    static const struct signature signature = {"reserve", 1, {"size", "timeout"}};
    PyObject *values[2] = {0};
    struct shmq_message m = {0};
    int64_t deadline;

    if (!arguments_parse(&signature, args, count, keywords, values) ||
        !arguments_size(&m.size, values[0], "the size") || !arguments_deadline(&deadline, values[1]))
        return NULL;
    ssize_t r = handle_run(handle, try_reserve, &m, deadline);
    if (r == -EMSGSIZE)
        r = transfer_raise_too_large(handle, "the reservation", m.size);
    if (r < 0)
        return raise_result(r, handle->name, NULL);
    PyObject *loan = loan_new(handle, &m, deadline);
    return loan ? loans_deliver(handle, loan) : transfer_settle(handle, &m, 1, NULL);
}

static PyMethodDef methods[] = {
    METHOD("send", send_one, KEYWORDS,
           "send($self, data, timeout=None)\n--\n\nCopy a contiguous buffer in, waiting for room."),
    METHOD("send_batch", send_batch, KEYWORDS,
           "send_batch($self, messages, timeout=None)\n--\n\nSend each buffer in order, and return how many. "
           "An exception has that number as `sent`."),
    METHOD("reserve", reserve, KEYWORDS,
           "reserve($self, size, timeout=None)\n--\n\nBorrow room to write a message in."),
    {0},
};

PyType_Spec producer_spec = {
    .name = "shmq._native.Producer",
    .flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .slots = (PyType_Slot[]){SLOT(Py_tp_init, init), {Py_tp_methods, methods}, {0}},
};
