/* Reading the arguments of METH_FASTCALL calls, for which the stable ABI has no parser. Each function returns
 * false once it has raised. */
#pragma once

#include "client/python/native/binding.h"

struct signature {
    const char *function;
    Py_ssize_t required;
    const char *names[4]; /* ends with NULL */
};

/* Put each argument in its place in `values`, and leave the places of those that were not given. */
bool arguments_parse(const struct signature *signature, PyObject *const *args, Py_ssize_t count,
                     PyObject *keywords, PyObject **values);

/* `timeout` is in seconds. NULL and None wait for ever, and 0 or less does not wait. */
bool arguments_deadline(int64_t *ret, PyObject *timeout);

bool arguments_size(size_t *ret, PyObject *number, const char *what);

/* A converter for the "O&" format. Unlike "K", it refuses what does not fit. */
int arguments_u64(PyObject *number, void *ret);
