/* The calls of multiprocessing.Queue that carry objects.
 *
 * Each end is a small pool of handles. A call takes the first that is idle, so there is a second only once
 * two calls have overlapped, and a thread that ends leaves nothing behind.
 */
#include "client/python/native/arguments.h"
#include "client/python/native/transfer.h"

/* Calls that may wait leave the last handle to those that do not. */
#define POOL_SIZE 8U

struct pool {
    struct handle *handles[POOL_SIZE];
};

struct queue {
    PyObject ob_base;
    struct pool producers, consumers; /* the first handle of each always exists */
};

static bool is_idle(struct handle *handle) {
    handle_refresh(handle);
    return handle->turn.depth == 0;
}

/* A further consumer of a broadcast would get every message again. */
static bool may_grow(const struct handle *first) {
    return first->config.kind != SHMQ_SPSC && !handle_has_cursor(first);
}

/* The handle for one call: an idle one if at all possible, else the first, to take turns at. Returns NULL
 * once it has raised. */
static struct handle *pool_pick(struct pool *pool, int64_t deadline) {
    struct handle *first = pool->handles[0];

    if (handle_attach(first, AT_ONCE) < 0)
        return NULL;
    if (likely(is_idle(first)) || !may_grow(first))
        return first;
    for (unsigned i = 1; i < (deadline == AT_ONCE ? POOL_SIZE : POOL_SIZE - 1); i++) {
        if (!pool->handles[i] && !(pool->handles[i] = handle_new(handle_type, first->name, first->flags)))
            return NULL;
        struct handle *handle = pool->handles[i];

        if (handle_attach(handle, AT_ONCE) < 0) {
            if (!PyErr_ExceptionMatches(PyExc_OSError))
                return NULL;
            PyErr_Clear(); /* no daemon, or no handle left */
            break;
        }
        if (is_idle(handle))
            return handle;
    }
    return first;
}

static PyObject *raise_for(ssize_t r, const struct handle *handle, PyObject *if_timed_out) {
    if (r != -EAGAIN && r != -ETIMEDOUT)
        return raise_result(r, handle->name, NULL);
    PyErr_SetNone(if_timed_out);
    return NULL;
}

static PyObject *put_until(struct queue *queue, PyObject *object, int64_t deadline) {
    AUTO(decrefp) PyObject *pickle = PyObject_CallFunctionObjArgs(imported.dumps, object, NULL);
    struct handle *handle = pickle ? pool_pick(&queue->producers, deadline) : NULL;
    Py_ssize_t size;
    char *data;

    if (!handle || PyBytes_AsStringAndSize(pickle, &data, &size) < 0)
        return NULL;
    ssize_t r = (uint64_t)size > handle->config.max_message
                    ? transfer_raise_too_large(handle, "the pickled object", (size_t)size)
                    : transfer_send(handle, data, (size_t)size, deadline);
    return r < 0 ? raise_for(r, handle, imported.full) : Py_NewRef(Py_None);
}

/* Turn the exception in hand into one that carries the message, and return that without raising it. */
static PyObject *wrap_unpickling_error(const struct handle *handle, PyObject *pickle) {
    AUTO(decrefp) PyObject *type = NULL;
    AUTO(decrefp) PyObject *cause = NULL;
    AUTO(decrefp) PyObject *traceback = NULL;

    PyErr_Fetch(&type, &cause, &traceback);
    PyErr_NormalizeException(&type, &cause, &traceback);
    if (traceback)
        PyException_SetTraceback(cause, traceback);
    return PyObject_CallFunctionObjArgs(imported.unpickling_error, handle->name, pickle, cause, NULL);
}

/* The message stays on loan until it is an object, so that an interruption can put it back. One that is no
 * good would fail every consumer in turn, so it leaves the queue, inside the exception. */
static PyObject *unpickle(struct handle *handle, struct shmq_message *m) {
    AUTO(decrefp) PyObject *pickle = transfer_bytes(m);
    PyObject *object = pickle ? PyObject_CallFunctionObjArgs(imported.loads, pickle, NULL) : NULL;

    if (likely(object) || !pickle || !PyErr_ExceptionMatches(PyExc_Exception))
        return transfer_settle(handle, m, 1, object);
    AUTO(decrefp) PyObject *error = transfer_settle(handle, m, 1, wrap_unpickling_error(handle, pickle));
    if (error)
        PyErr_SetObject((PyObject *)Py_TYPE(error), error);
    return NULL;
}

static PyObject *get_until(struct queue *queue, int64_t deadline, bool iterating) {
    struct handle *handle = pool_pick(&queue->consumers, deadline);
    struct shmq_message m;

    if (!handle)
        return NULL;
    ssize_t r = handle_run(handle, transfer_acquire, &m, deadline);
    if (likely(r == 0))
        return unpickle(handle, &m);
    return iterating && r == -EPIPE ? NULL : raise_for(r, handle, imported.empty);
}

/* `values` are block and timeout. */
static bool parse_deadline(int64_t *ret, PyObject **values) {
    int block = values[0] ? PyObject_IsTrue(values[0]) : 1;

    *ret = AT_ONCE;
    return block == 0 || (block > 0 && arguments_deadline(ret, values[1]));
}

static PyObject *put(struct queue *queue, PyObject *const *args, Py_ssize_t count, PyObject *keywords) {
    static const struct signature signature = {"put", 1, {"obj", "block", "timeout"}};
    PyObject *values[3] = {0};
    int64_t deadline;

    if (!arguments_parse(&signature, args, count, keywords, values) || !parse_deadline(&deadline, values + 1))
        return NULL;
    return put_until(queue, values[0], deadline);
}

static PyObject *get(struct queue *queue, PyObject *const *args, Py_ssize_t count, PyObject *keywords) {
    static const struct signature signature = {"get", 0, {"block", "timeout"}};
    PyObject *values[2] = {0};
    int64_t deadline;

    if (!arguments_parse(&signature, args, count, keywords, values) || !parse_deadline(&deadline, values))
        return NULL;
    return get_until(queue, deadline, false);
}

static PyObject *put_nowait(struct queue *queue, PyObject *object) {
    return put_until(queue, object, AT_ONCE);
}

static PyObject *get_nowait(struct queue *queue, PyObject *Py_UNUSED(none)) {
    return get_until(queue, AT_ONCE, false);
}

static PyObject *next(struct queue *queue) {
    return get_until(queue, NEVER, true);
}

/* A handle that can be asked something at once, or NULL. Looking must not attach. */
static struct handle *pool_find_ready(struct pool *pool) {
    for (unsigned i = 0; i < POOL_SIZE && pool->handles[i]; i++)
        if (is_idle(pool->handles[i]) && pool->handles[i]->q)
            return pool->handles[i];
    return NULL;
}

static PyObject *depth(struct queue *queue, PyObject *Py_UNUSED(none)) {
    struct handle *handle = pool_find_ready(&queue->consumers);

    if (queue->consumers.handles[0]->closed)
        return none_or_raise(handle_raise_closed(queue->consumers.handles[0]), NULL);
    if (!handle && !(handle = pool_find_ready(&queue->producers)))
        return Py_NewRef(Py_None);
    int64_t r = shmq_depth(handle->q);
    return r < 0 ? raise_result((ssize_t)r, handle->name, NULL) : PyLong_FromLongLong(r);
}

/* Unlike the depth, this takes no longer on a long queue. No pickle fits into 0 bytes, so none is taken. */
static PyObject *is_empty(struct queue *queue, PyObject *Py_UNUSED(none)) {
    struct handle *handle = pool_find_ready(&queue->consumers);
    ssize_t r = handle ? shmq_dequeue(handle->q, NULL, 0, 0) : 0;

    if (r != -EAGAIN && r != -EMSGSIZE)
        return Py_NewRef(Py_None);
    return PyBool_FromLong(r == -EAGAIN);
}

static PyObject *is_full(struct queue *queue, PyObject *Py_UNUSED(none)) {
    struct handle *handle = pool_find_ready(&queue->producers);

    if (!handle)
        return Py_NewRef(Py_None);
    return PyBool_FromLong(shmq_wait_any(&handle->q, 1, 0) < 0);
}

static PyObject *first_handle(struct queue *queue, PyObject *producing) {
    struct pool *pool = producing == Py_True ? &queue->producers : &queue->consumers;

    return Py_NewRef(&pool->handles[0]->ob_base);
}

/* They lend nothing, so closing cannot fail. */
static void pool_close(struct pool *pool) {
    for (unsigned i = 0; i < POOL_SIZE && pool->handles[i]; i++)
        (void)handle_close(pool->handles[i]);
}

static PyObject *close_method(struct queue *queue, PyObject *Py_UNUSED(none)) {
    pool_close(&queue->producers);
    pool_close(&queue->consumers);
    return Py_NewRef(Py_None);
}

static PyObject *construct(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    PyObject *name;
    int busy_poll;

    if (!PyArg_ParseTuple(args, "Up:Queue", &name, &busy_poll))
        return NULL;
    AUTO(decrefp) PyObject *object = PyType_GenericAlloc(type, 0);
    struct queue *queue = (struct queue *)object;
    unsigned flags = busy_poll ? SHMQ_BUSY_POLL : 0;
    if (!queue || !(queue->producers.handles[0] = handle_new(handle_type, name, flags | SHMQ_PRODUCER)) ||
        !(queue->consumers.handles[0] = handle_new(handle_type, name, flags | SHMQ_CONSUMER)))
        return NULL;
    return TAKE(object);
}

static void destroy(struct queue *queue) {
    for (unsigned i = 0; i < POOL_SIZE; i++) {
        Py_XDECREF((PyObject *)queue->producers.handles[i]);
        Py_XDECREF((PyObject *)queue->consumers.handles[i]);
    }
    object_free(&queue->ob_base);
}

static PyMethodDef methods[] = {
    METHOD("put", put, KEYWORDS,
           "put($self, obj, block=True, timeout=None)\n--\n\nAdd an object, or raise queue.Full."),
    METHOD("get", get, KEYWORDS,
           "get($self, block=True, timeout=None)\n--\n\nTake the oldest object, or raise queue.Empty."),
    METHOD("put_nowait", put_nowait, METH_O, "put_nowait($self, obj, /)\n--\n\nput(obj, False)"),
    METHOD("get_nowait", get_nowait, METH_NOARGS, "get_nowait($self)\n--\n\nget(False)"),
    METHOD("close", close_method, METH_NOARGS, "close($self)\n--\n\nDetach. The queue and its objects stay."),
    METHOD("_depth", depth, METH_NOARGS, "_depth($self)\n--\n\nNone if no handle can tell."),
    METHOD("_is_empty", is_empty, METH_NOARGS, "_is_empty($self)\n--\n\nNone if no handle can tell."),
    METHOD("_is_full", is_full, METH_NOARGS, "_is_full($self)\n--\n\nNone if no handle can tell."),
    METHOD("_first_handle", first_handle, METH_O, "_first_handle($self, producing, /)\n--\n\n"),
    {0},
};

PyType_Spec queue_spec = {
    .name = "shmq._native.Queue",
    .basicsize = sizeof(struct queue),
    .flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .slots = (PyType_Slot[]){SLOT(Py_tp_new, construct),
                             SLOT(Py_tp_dealloc, destroy),
                             SLOT(Py_tp_iter, PyObject_SelfIter),
                             SLOT(Py_tp_iternext, next),
                             {Py_tp_methods, methods},
                             {0}},
};
