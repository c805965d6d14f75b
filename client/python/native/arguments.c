#include "client/python/native/arguments.h"

#include <math.h>

#include "shm/kernel.h"

/* Any longer timeout, about a century, is for ever. */
#define LONGEST_TIMEOUT_S 3e9

static bool place_keyword(const struct signature *signature, Py_ssize_t positional, PyObject *keyword,
                          PyObject *value, PyObject **values) {
    for (Py_ssize_t i = positional; signature->names[i]; i++) {
        if (PyUnicode_CompareWithASCIIString(keyword, signature->names[i]) == 0) {
            values[i] = value;
            return true;
        }
    }
    PyErr_Format(PyExc_TypeError, "%s() got an unexpected or repeated argument %R", signature->function,
                 keyword);
    return false;
}

bool arguments_parse(const struct signature *signature, PyObject *const *args, Py_ssize_t count,
                     PyObject *keywords, PyObject **values) {
    for (Py_ssize_t i = 0; i < count; i++) {
        if (!signature->names[i]) {
            PyErr_Format(PyExc_TypeError, "%s() takes at most %zd arguments, not %zd", signature->function, i,
                         count);
            return false;
        }
        values[i] = args[i];
    }
    for (Py_ssize_t i = 0, named = keywords ? PyTuple_Size(keywords) : 0; i < named; i++)
        if (!place_keyword(signature, count, PyTuple_GetItem(keywords, i), args[count + i], values))
            return false;
    for (Py_ssize_t i = count; i < signature->required; i++) {
        if (!values[i]) {
            PyErr_Format(PyExc_TypeError, "%s() needs the argument '%s'", signature->function,
                         signature->names[i]);
            return false;
        }
    }
    return true;
}

bool arguments_deadline(int64_t *ret, PyObject *timeout) {
    if (!timeout || timeout == Py_None) {
        *ret = NEVER;
        return true;
    }
    double seconds = PyFloat_AsDouble(timeout);
    if (seconds < 0 && PyErr_Occurred())
        return false;
    if (isnan(seconds)) {
        PyErr_SetString(PyExc_ValueError, "the timeout is NaN; give seconds, or None to wait for ever");
        return false;
    }
    if (seconds <= 0)
        *ret = AT_ONCE;
    else
        *ret = seconds > LONGEST_TIMEOUT_S ? NEVER : kernel_now() + (int64_t)(seconds * (double)NS_PER_S);
    return true;
}

bool arguments_size(size_t *ret, PyObject *number, const char *what) {
    Py_ssize_t value = PyNumber_AsSsize_t(number, PyExc_OverflowError);

    if (value >= 0)
        *ret = (size_t)value;
    else if (!PyErr_Occurred())
        PyErr_Format(PyExc_ValueError, "%s is %zd, and must not be negative", what, value);
    return value >= 0;
}

int arguments_u64(PyObject *number, void *ret) {
    AUTO(decrefp) PyObject *integer = PyNumber_Index(number);

    if (integer)
        *(uint64_t *)ret = PyLong_AsUnsignedLongLong(integer);
    return !PyErr_Occurred();
}
