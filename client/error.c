#include "client/error.h"

#include <stdarg.h>
#include <stdio.h>

#include "shmq.h"

static _Thread_local char last_error[768];

int error_set(int result, const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(last_error, sizeof(last_error), format, arguments);
    va_end(arguments);
    return result;
}

const char *shmq_last_error(void) {
    return last_error;
}
