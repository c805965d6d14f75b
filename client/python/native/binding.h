/* What every file of the extension starts with. Unless a comment says otherwise, the GIL guards all state. */
#pragma once

#define Py_LIMITED_API 0x030b0000
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "internal/base.h"
#include "shmq.h"

/* A result beside the negative errno values: a Python exception is already set. */
#define RAISED (-4096)

/* Deadlines are times on the monotonic clock, but for these two. */
#define AT_ONCE INT64_C(0)
#define NEVER   INT64_MAX

#define SLOT(id, function)                                                                                   \
    { id, __extension__(void *)(function) }
#define METHOD(name, function, flags, doc)                                                                   \
    { name, (PyCFunction)(void (*)(void))(function), flags, doc }
#define KEYWORDS (METH_FASTCALL | METH_KEYWORDS)

static inline void decrefp(PyObject **object) {
    Py_XDECREF(*object);
}

/* The last step of a destructor. */
static inline void object_free(PyObject *object) {
    PyTypeObject *type = Py_TYPE(object);
    freefunc release = __extension__(freefunc) PyType_GetSlot(type, Py_tp_free);

    release(object);
    Py_DECREF((PyObject *)type);
}

/* module.c */

extern PyTypeObject *handle_type, *loan_type, *window_type;

/* What the extension uses of other modules. */
extern struct imports { PyObject *dumps, *loads, *empty, *full, *error_for, *unpickling_error; } imported;

/* Raise the exception for a negative result, on the queue `name` if that is not NULL. Without a `text`, it
 * gets the usual one for that result on a handle. Returns NULL. */
PyObject *raise_result(ssize_t r, PyObject *name, const char *text);

/* The same for a failed call that takes a name, with the library's words. Returns RAISED. */
int raise_last_error(ssize_t r);

/* None, or the exception. Py_RETURN_NONE is no use: built with 3.12, it drops a reference in 3.11. */
static inline PyObject *none_or_raise(ssize_t r, PyObject *name) {
    return r < 0 ? raise_result(r, name, NULL) : Py_NewRef(Py_None);
}

/* The parts of the module */

extern PyType_Spec handle_spec, producer_spec, consumer_spec, party_spec, queue_spec, loan_spec, window_spec;
extern PyMethodDef manage_functions[], loan_functions[];
