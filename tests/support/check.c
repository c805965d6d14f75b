#include "tests/support/check.h"

#include <inttypes.h>
#include <time.h>

int64_t now_ns(void) {
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * NS_PER_S + now.tv_nsec;
}

void sleep_ns(int64_t duration) {
    struct timespec left = {duration / NS_PER_S, duration % NS_PER_S};

    while (nanosleep(&left, &left) < 0 && errno == EINTR) {
    }
}

void check_failed(const char *file, int line, const char *format, ...) {
    char text[4096];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    _assert_true(0, text, file, line);
    abort();
}

static const char *meaning(int64_t result) {
    return result < 0 && result > -4096 ? strerror((int)-result) : "no error";
}

void check_result(int64_t result, int64_t expected, const char *call, const char *file, int line) {
    if (result != expected)
        check_failed(file, line, "%s gave %" PRId64 " (%s), not %" PRId64 " (%s); last error: \"%s\"", call,
                     result, meaning(result), expected, meaning(expected), shmq_last_error());
}

void check_contains(const char *text, const char *part, const char *file, int line) {
    if (!strstr(text, part))
        check_failed(file, line, "\"%s\" is not in \"%s\"", part, text);
}

void check_patience(int64_t since, const char *condition, const char *file, int line) {
    int64_t waited = now_ns() - since;

    if (waited > PATIENCE_NS)
        check_failed(file, line, "waited in vain for %s", condition);
    sleep_ns(50 * NS_PER_US + waited / 16);
}
