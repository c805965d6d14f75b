/* Diagnostics. Each is one line on standard error, made printable, and returns the exit status to give. */
#pragma once

#include <stdint.h>
#include <stdlib.h>

#define EXIT_USAGE 2

#define PRINTF_LIKE __attribute__((format(printf, 1, 2)))

PRINTF_LIKE void warn_user(const char *format, ...);
PRINTF_LIKE int fail(const char *format, ...);
PRINTF_LIKE int wrong_usage(const char *format, ...);
int fail_memory(void);

/* A call that takes a name gave `error`: the library's explanation, and the nearest name if there is one. */
int fail_name(int error, const char *name);

/* What `error`, from a call on a handle, means to the user. */
const char *explain(int error);

/* The same for a send, where a timeout means something else on each kind of queue. */
const char *explain_send(int error, uint32_t kind);
