/* Why something failed and what to do about it, on its way to a client or the log. */
#pragma once

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "internal/protocol.h"

struct failure {
    char text[PROTOCOL_TEXT_SIZE];
};

__attribute__((format(printf, 2, 3))) static inline void failure_set(struct failure *why, const char *format,
                                                                     ...) {
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(why->text, sizeof(why->text), format, arguments);
    va_end(arguments);
}

/* Explain, and yield `result`, which is evaluated first and so may be -errno. The format may use %m. */
#define EXPLAIN(why, result, ...)                                                                            \
    __extension__({                                                                                          \
        int result_ = (result);                                                                              \
        errno = -result_;                                                                                    \
        failure_set(why, __VA_ARGS__);                                                                       \
        result_;                                                                                             \
    })
