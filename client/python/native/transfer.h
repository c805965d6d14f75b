/* Copying messages in and out, for Producer, Consumer and Queue alike. */
#pragma once

#include "client/python/native/handle.h"

/* Returns 0 or a negative result, which is never a bare -EMSGSIZE. */
ssize_t transfer_send(struct handle *handle, const void *data, size_t size, int64_t deadline);

/* Raise the error for a message, or `what` else, that is over max_message. Returns RAISED. */
int transfer_raise_too_large(const struct handle *handle, const char *what, size_t size);

/* The attempt that fills in a struct shmq_message. */
attempt_fn transfer_acquire;

PyObject *transfer_bytes(const struct shmq_message *m);

/* The last step of a receive: release the messages that `result` was made from, and leave the handle.
 * If `result` is NULL or a signal handler raises, they go back to the queue instead, and NULL is returned. */
PyObject *transfer_settle(struct handle *handle, struct shmq_message *m, size_t count, PyObject *result);
