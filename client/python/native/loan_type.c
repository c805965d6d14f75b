/* What Python sees of a loan. */
#include "client/python/native/arguments.h"
#include "client/python/native/loan.h"
#include "client/python/native/transfer.h"
#include "shm/kernel.h"

/* How long a destructor waits for its turn. The thread that has it may have ended with the interpreter. */
#define DESTRUCTOR_PATIENCE_NS (3 * NS_PER_S)

static int export_view(struct loan *loan, Py_buffer *view, int flags) {
    struct handle *handle = loan->handle;

    view->obj = NULL;
    if (!loan_check_open(loan))
        return -1;
    if (!loan->window)
        loan->window = window_open(&handle->windows, &loan->message, !handle_is_producer(handle));
    if (!loan->window || PyObject_GetBuffer(&loan->window->ob_base, view, flags) < 0)
        return -1;
    view->len = (Py_ssize_t)loan->message.size;
    /* numpy.ndarray(buffer=...) asks in this way. It gives the buffer back at once, and keeps the pointer and
     * a reference to the loan. */
    if ((flags & PyBUF_ANY_CONTIGUOUS) == PyBUF_ANY_CONTIGUOUS)
        loan->window->untracked = true;
    return 0;
}

/* Views belong to the window, so this is never called. But numpy.frombuffer() holds on to a buffer only if
 * the type has it. */
static void release_view(struct loan *Py_UNUSED(loan), Py_buffer *Py_UNUSED(view)) {
}

static void destroy(struct loan *loan) {
    PyObject *type, *value, *traceback;

    handle_refresh(loan->handle);
    if (loan->state == LOAN_OPEN) {
        PyErr_Fetch(&type, &value, &traceback);
        if (loan_abandon(loan, kernel_now() + DESTRUCTOR_PATIENCE_NS) < 0 && loan->state == LOAN_OPEN)
            PyErr_WriteUnraisable(loan->handle->name);
        PyErr_Restore(type, value, traceback);
    }
    /* Better to leak it, and hold the message until the handle is closed, than to leave a view exposed. */
    if (loan->state == LOAN_OPEN)
        return;
    Py_XDECREF((PyObject *)loan->window);
    Py_DECREF(&loan->handle->ob_base);
    object_free(&loan->ob_base);
}

static bool check_side(struct loan *loan, bool producer) {
    if (handle_is_producer(loan->handle) == producer)
        return true;
    PyErr_SetString(PyExc_TypeError, producer ? "this needs a loan from reserve(), not one from acquire()"
                                              : "this needs a loan from acquire(), not one from reserve()");
    return false;
}

static PyObject *commit(struct loan *loan, PyObject *Py_UNUSED(none)) {
    return none_or_raise(check_side(loan, true) ? loan_finish(loan) : RAISED, NULL);
}

static PyObject *release(struct loan *loan, PyObject *Py_UNUSED(none)) {
    return none_or_raise(check_side(loan, false) ? loan_finish(loan) : RAISED, NULL);
}

static PyObject *abandon(struct loan *loan, PyObject *Py_UNUSED(none)) {
    return none_or_raise(loan_abandon(loan, NEVER), NULL);
}

static PyObject *enter_block(struct loan *loan, PyObject *Py_UNUSED(none)) {
    return loan_check_open(loan) ? Py_NewRef(&loan->ob_base) : NULL;
}

static PyObject *leave_block(struct loan *loan, PyObject *const *args, Py_ssize_t count) {
    handle_refresh(loan->handle);
    if (count > 0 && args[0] != Py_None)
        return none_or_raise(loan->state == LOAN_OPEN ? loan_abandon(loan, NEVER) : 0, NULL);
    return none_or_raise(loan->state == LOAN_ENDED ? 0 : loan_finish(loan), NULL);
}

static PyObject *to_bytes(struct loan *loan, PyObject *Py_UNUSED(none)) {
    if (!loan_check_open(loan))
        return NULL;
    return PyBytes_FromStringAndSize(loan->window ? loan->window->data : loan->message.data,
                                     (Py_ssize_t)loan->message.size);
}

static Py_ssize_t length(struct loan *loan) {
    return (Py_ssize_t)loan->message.size;
}

static PyObject *get_item(PyObject *loan, PyObject *key) {
    AUTO(decrefp) PyObject *view = PyMemoryView_FromObject(loan);

    return view ? PyObject_GetItem(view, key) : NULL;
}

static int set_item(PyObject *loan, PyObject *key, PyObject *value) {
    AUTO(decrefp) PyObject *view = PyMemoryView_FromObject(loan);

    if (!view)
        return -1;
    return value ? PyObject_SetItem(view, key, value) : PyObject_DelItem(view, key);
}

static PyObject *truncate_method(struct loan *loan, PyObject *number) {
    size_t size;

    if (!check_side(loan, true) || !arguments_size(&size, number, "the size") || !loan_check_open(loan))
        return NULL;
    if (size > loan->message.size)
        return PyErr_Format(PyExc_ValueError, "a loan of %zu bytes cannot grow to %zu; reserve more",
                            loan->message.size, size);
    loan->message.size = size;
    return Py_NewRef(Py_None);
}

static PyObject *get_id(struct loan *loan, void *Py_UNUSED(closure)) {
    return PyLong_FromUnsignedLongLong(loan->message.id);
}

static PyObject *get_deliveries(struct loan *loan, void *Py_UNUSED(closure)) {
    return PyLong_FromUnsignedLong(loan->message.deliveries);
}

static PyObject *get_missed(struct loan *loan, void *Py_UNUSED(closure)) {
    return PyLong_FromUnsignedLong(loan->message.missed);
}

static PyObject *get_ended(struct loan *loan, void *Py_UNUSED(closure)) {
    handle_refresh(loan->handle);
    return PyBool_FromLong(loan->state != LOAN_OPEN);
}

static PyObject *forward(PyObject *Py_UNUSED(module), PyObject *args) {
    struct loan *out, *in;

    if (!PyArg_ParseTuple(args, "O!O!:forward", loan_type, &out, loan_type, &in) || !check_side(out, true) ||
        !check_side(in, false))
        return NULL;
    return none_or_raise(loan_forward(out, in), NULL);
}

PyMethodDef loan_functions[] = {
    METHOD("forward", forward, METH_VARARGS,
           "forward(reserved, acquired, /)\n--\n\nCommit one loan and release another as one step, wherever "
           "the process dies."),
    {0},
};

static PyMethodDef methods[] = {
    METHOD("commit", commit, METH_NOARGS, "commit($self)\n--\n\nPublish a reservation."),
    METHOD("release", release, METH_NOARGS, "release($self)\n--\n\nFinish with an acquired message."),
    METHOD("abandon", abandon, METH_NOARGS,
           "abandon($self)\n--\n\nDrop a reservation, or put an acquired message back."),
    METHOD("truncate", truncate_method, METH_O,
           "truncate($self, size, /)\n--\n\nShorten a reservation to what was written."),
    METHOD("__enter__", enter_block, METH_NOARGS, NULL),
    METHOD("__exit__", leave_block, METH_FASTCALL, NULL),
    METHOD("__bytes__", to_bytes, METH_NOARGS, NULL),
    {0},
};

static PyGetSetDef properties[] = {
    {"id", (getter)get_id, NULL, "Unique in its queue, and the same on every delivery.", NULL},
    {"deliveries", (getter)get_deliveries, NULL, "1 the first time; saturates at 15.", NULL},
    {"missed", (getter)get_missed, NULL, "Messages overwritten since the last one read.", NULL},
    {"ended", (getter)get_ended, NULL, "Whether it is committed, released or abandoned.", NULL},
    {0},
};

static char description[] = "A message in the segment, as a buffer. Leaving its `with` block commits or "
                            "releases it, and an exception abandons it.";

PyType_Spec loan_spec = {
    .name = "shmq.Loan",
    .basicsize = sizeof(struct loan),
    .flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION,
    .slots = (PyType_Slot[]){SLOT(Py_bf_getbuffer, export_view),
                             SLOT(Py_bf_releasebuffer, release_view),
                             SLOT(Py_mp_length, length),
                             SLOT(Py_mp_subscript, get_item),
                             SLOT(Py_mp_ass_subscript, set_item),
                             SLOT(Py_tp_dealloc, destroy),
                             {Py_tp_doc, description},
                             {Py_tp_methods, methods},
                             {Py_tp_getset, properties},
                             {0}},
};
