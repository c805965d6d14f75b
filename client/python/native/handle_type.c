/* The constructor, methods and properties that all handles have. */
#include "client/python/native/arguments.h"
#include "client/python/native/handle.h"

#include <fcntl.h>

static PyObject *construct(PyTypeObject *type, PyObject *Py_UNUSED(args), PyObject *Py_UNUSED(keywords)) {
    return (PyObject *)handle_new(type, Py_None, 0);
}

int handle_init(struct handle *handle, PyObject *args, unsigned role) {
    PyObject *name, *timeout = NULL;
    int busy_poll = 0, hangup = 0;
    int64_t deadline = AT_ONCE;

    if (!PyArg_ParseTuple(args, "U|Opp", &name, &timeout, &busy_poll, &hangup) ||
        (timeout && !arguments_deadline(&deadline, timeout)))
        return -1;
    if (handle->flags) {
        PyErr_SetString(PyExc_RuntimeError, "a handle is initialized only once");
        return -1;
    }
    Py_DECREF(handle->name);
    handle->name = Py_NewRef(name);
    handle->flags = role | (busy_poll ? SHMQ_BUSY_POLL : 0U) | (hangup ? SHMQ_HANGUP : 0U);
    return handle_attach(handle, deadline) < 0 ? -1 : 0;
}

/* Loans and calls hold references, so there are none. */
static void destroy(struct handle *handle) {
    (void)handle_close(handle);
    Py_DECREF(handle->name);
    object_free(&handle->ob_base);
}

static PyObject *close_method(struct handle *handle, PyObject *Py_UNUSED(none)) {
    return none_or_raise(handle_close(handle), handle->name);
}

static PyObject *depth_method(struct handle *handle, PyObject *Py_UNUSED(none)) {
    int64_t r = handle_enter(handle, NEVER);

    if (r == 0) {
        r = shmq_depth(handle->q);
        handle_leave(handle);
    }
    return r < 0 ? raise_result((ssize_t)r, handle->name, NULL) : PyLong_FromLongLong(r);
}

static PyObject *shutdown_method(struct handle *handle, PyObject *Py_UNUSED(none)) {
    return none_or_raise(handle_call(handle, shmq_shutdown, NEVER), handle->name);
}

static int duplicate_fd(shmq *q) {
    int fd = shmq_fd(q);

    if (fd < 0)
        return fd;
    fd = fcntl(fd, F_DUPFD_CLOEXEC, 3);
    return fd < 0 ? -errno : fd;
}

static PyObject *descriptor(struct handle *handle, int (*call)(shmq *), int64_t deadline) {
    ssize_t r = handle_call(handle, call, deadline);

    if (r == -ETIMEDOUT)
        return Py_NewRef(Py_None);
    return r < 0 ? raise_result(r, handle->name, NULL) : PyLong_FromSsize_t(r);
}

static PyObject *fileno_method(struct handle *handle, PyObject *Py_UNUSED(none)) {
    return descriptor(handle, shmq_fd, NEVER);
}

static PyObject *duplicate_fd_method(struct handle *handle, PyObject *Py_UNUSED(none)) {
    return descriptor(handle, duplicate_fd, AT_ONCE);
}

static PyObject *get_name(struct handle *handle, void *Py_UNUSED(closure)) {
    return Py_NewRef(handle->name);
}

static PyObject *get_closed(struct handle *handle, void *Py_UNUSED(closure)) {
    return PyBool_FromLong(handle->closed);
}

static PyObject *get_max_message(struct handle *handle, void *Py_UNUSED(closure)) {
    return PyLong_FromUnsignedLongLong(handle->config.max_message);
}

static PyMethodDef methods[] = {
    METHOD("close", close_method, METH_NOARGS, "close($self)\n--\n\nAbandon the open loans, and detach."),
    METHOD("depth", depth_method, METH_NOARGS, "depth($self)\n--\n\nThe number of messages waiting."),
    METHOD("shutdown", shutdown_method, METH_NOARGS,
           "shutdown($self)\n--\n\nEnd the stream for everyone. Consumers drain what is there."),
    METHOD("fileno", fileno_method, METH_NOARGS,
           "fileno($self)\n--\n\nAfter a BlockingIOError, this turns readable when a retry may succeed."),
    METHOD("_duplicate_fd", duplicate_fd_method, METH_NOARGS,
           "_duplicate_fd($self)\n--\n\nA duplicate of that, or None while another thread waits."),
    {0},
};

static PyGetSetDef properties[] = {
    {"name", (getter)get_name, NULL, "The queue's name.", NULL},
    {"closed", (getter)get_closed, NULL, "Whether close() was called.", NULL},
    {"max_message", (getter)get_max_message, NULL, "The size of the largest message.", NULL},
    {0},
};

PyType_Spec handle_spec = {
    .name = "shmq._native.Handle",
    .basicsize = sizeof(struct handle),
    .flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .slots = (PyType_Slot[]){SLOT(Py_tp_new, construct),
                             SLOT(Py_tp_dealloc, destroy),
                             {Py_tp_methods, methods},
                             {Py_tp_getset, properties},
                             {0}},
};
