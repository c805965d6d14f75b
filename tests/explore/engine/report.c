#include "tests/explore/engine/report.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

bool tracing;

static jmp_buf escape;
static char failure[256];

void trace_line(const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
}

bool passes(void (*run)(void)) {
    if (_setjmp(escape))
        return false;
    run();
    return true;
}

void fail(const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(failure, sizeof(failure), format, arguments);
    va_end(arguments);
    _longjmp(escape, 1);
}

const char *last_failure(void) {
    return failure;
}

void give_up(const char *format, ...) {
    va_list arguments;

    fputs("explore: ", stderr);
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    exit(2);
}
