/* cmocka, and the checks that it lacks. All of them work in a child too: see child.h. */
#pragma once

#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include <cmocka.h>

#include "internal/base.h"
#include "shmq.h"

/* For what should happen at once. Only a failing test waits this long. */
#define PATIENCE_NS (30 * NS_PER_S)

#define FAIL(...) check_failed(__FILE__, __LINE__, __VA_ARGS__)

/* Compare results that may be negative errno values, and name them on failure. */
#define assert_result(call, expected) check_result((call), (expected), #call, __FILE__, __LINE__)
#define assert_ok(call)               assert_result(call, 0)

/* For libc's convention: anything but a negative result, which is passed on. */
#define MUST(call)                                                                                           \
    __extension__({                                                                                          \
        __typeof__(call) must_ = (call);                                                                     \
        if (must_ < 0)                                                                                       \
            FAIL("%s: %s", #call, strerror(errno));                                                          \
        must_;                                                                                               \
    })

#define assert_contains(text, part) check_contains((text), (part), __FILE__, __LINE__)

/* Poll until `condition` holds. */
#define AWAIT(condition)                                                                                     \
    for (int64_t since_ = now_ns(); !(condition);)                                                           \
    check_patience(since_, #condition, __FILE__, __LINE__)

/* `./run test` repeats the lines that start like this. */
#define SKIP(reason)                                                                                         \
    do {                                                                                                     \
        printf("skipped: %s: %s\n", __func__, reason);                                                       \
        skip();                                                                                              \
    } while (0)

int64_t now_ns(void);
void sleep_ns(int64_t duration);

/* splitmix64: any state is a good seed. */
static inline uint64_t random_next(uint64_t *state) {
    uint64_t z = *state += UINT64_C(0x9e3779b97f4a7c15);

    z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
    return z ^ z >> 31;
}

_Noreturn void check_failed(const char *file, int line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
void check_result(int64_t result, int64_t expected, const char *call, const char *file, int line);
void check_contains(const char *text, const char *part, const char *file, int line);
void check_patience(int64_t since, const char *condition, const char *file, int line);
