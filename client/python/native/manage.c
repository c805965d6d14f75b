/* The calls that take a name. Each asks the daemon, and so gives up the GIL. */
#include "client/python/native/arguments.h"

static PyObject *create(PyObject *Py_UNUSED(module), PyObject *args) {
    struct shmq_config config = {.size = sizeof(config)};
    const char *name;

    if (!PyArg_ParseTuple(args, "sIO&O&O&IIzzIIO&:create", &name, &config.kind, arguments_u64,
                          &config.capacity, arguments_u64, &config.max_message, arguments_u64, &config.bytes,
                          &config.mode, &config.max_handles, &config.group, &config.dead_letter,
                          &config.max_deliveries, &config.flags, arguments_u64, &config.count))
        return NULL;
    PyThreadState *thread = PyEval_SaveThread();
    int r = shmq_create(name, &config);
    PyEval_RestoreThread(thread);
    return r < 0 ? none_or_raise(raise_last_error(r), NULL) : PyBool_FromLong(r);
}

static PyObject *ask(int (*call)(const char *), PyObject *argument) {
    const char *name;

    if (!PyArg_Parse(argument, "s", &name))
        return NULL;
    PyThreadState *thread = PyEval_SaveThread();
    int r = call(name);
    PyEval_RestoreThread(thread);
    return none_or_raise(r < 0 ? raise_last_error(r) : 0, NULL);
}

static PyObject *remove_queue(PyObject *Py_UNUSED(module), PyObject *name) {
    return ask(shmq_remove, name);
}

static PyObject *shut_down(PyObject *Py_UNUSED(module), PyObject *name) {
    return ask(shmq_shutdown_by_name, name);
}

/* The key and the value of a field, for the format "sK". */
#define NUMBER(from, field) #field, (unsigned long long)(from)->field

static PyObject *describe_handles(const struct shmq_status *status) {
    PyObject *list = PyList_New((Py_ssize_t)status->n_handles);

    for (uint32_t i = 0; list && i < status->n_handles; i++) {
        const struct shmq_handle_status *h = status->handles[i];
        PyObject *item = Py_BuildValue("{sK sK sK sK sK sK sK sy}", NUMBER(h, flags), NUMBER(h, pid),
                                       NUMBER(h, uid), NUMBER(h, messages), NUMBER(h, held),
                                       NUMBER(h, backlog), NUMBER(h, activity), "comm", h->comm);

        if (!item || PyList_SetItem(list, (Py_ssize_t)i, item) < 0)
            Py_CLEAR(list);
    }
    return list;
}

static PyObject *describe(const struct shmq_status *s) {
    return Py_BuildValue(
        "{sK sK sK sK sK sK sK sK sK sK sK sK sK sK sK sK sK sK sK sK sK sK sK "
        "sy# ss sy ss sN}",
        NUMBER(s, kind), NUMBER(s, state), NUMBER(s, mode), NUMBER(s, uid), NUMBER(s, gid),
        NUMBER(s, max_handles), NUMBER(s, capacity), NUMBER(s, max_message), NUMBER(s, bytes),
        NUMBER(s, segment_bytes), NUMBER(s, depth), NUMBER(s, held), NUMBER(s, enqueued), NUMBER(s, dequeued),
        NUMBER(s, redelivered), NUMBER(s, abandoned), NUMBER(s, spent), NUMBER(s, dead_lettered),
        NUMBER(s, flags), NUMBER(s, max_deliveries), NUMBER(s, count), NUMBER(s, room),
        NUMBER(s, most_deliveries), "id", s->id, (Py_ssize_t)sizeof(s->id), "name", s->name, "problem",
        s->problem, "dead_letter", s->dead_letter, "handles", describe_handles(s));
}

static PyObject *get_status(PyObject *Py_UNUSED(module), PyObject *argument) {
    struct shmq_status *status;
    const char *name;

    if (!PyArg_Parse(argument, "s", &name))
        return NULL;
    PyThreadState *thread = PyEval_SaveThread();
    int r = shmq_get_status(&status, name);
    PyEval_RestoreThread(thread);
    if (r < 0)
        return none_or_raise(raise_last_error(r), NULL);
    PyObject *description = describe(status);
    shmq_status_free(status);
    return description;
}

static PyObject *list_queues(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(none)) {
    struct shmq_status **queues;

    PyThreadState *thread = PyEval_SaveThread();
    ssize_t count = shmq_list(&queues);
    PyEval_RestoreThread(thread);
    if (count < 0)
        return none_or_raise(raise_last_error(count), NULL);

    PyObject *list = PyList_New(count);
    for (ssize_t i = 0; list && i < count; i++) {
        PyObject *item = describe(queues[i]);

        if (!item || PyList_SetItem(list, i, item) < 0)
            Py_CLEAR(list);
    }
    shmq_list_free(queues);
    return list;
}

PyMethodDef manage_functions[] = {
    METHOD("create", create, METH_VARARGS, NULL),
    METHOD("remove", remove_queue, METH_O,
           "remove(name, /)\n--\n\nRemove a queue with its messages, or a lock."),
    METHOD("shutdown", shut_down, METH_O,
           "shutdown(name, /)\n--\n\nEnd the stream for everyone, without attaching."),
    METHOD("status", get_status, METH_O, NULL),
    METHOD("list_queues", list_queues, METH_NOARGS, NULL),
    {0},
};
