/* The few names of cmocka that the ring tests use, for cross compilers, which come without the library. */
#pragma once

#include <stdio.h>
#include <stdlib.h>

struct CMUnitTest {
    const char *name;
    void (*run)(void **state);
};

static inline void check_at(int holds, const char *what, const char *file, int line) {
    if (holds)
        return;
    fprintf(stderr, "%s:%d: failed: %s\n", file, line, what);
    exit(EXIT_FAILURE);
}

static inline int run_each(const struct CMUnitTest *tests, size_t count) {
    for (size_t i = 0; i < count; i++) {
        tests[i].run(NULL);
        printf("ok %s\n", tests[i].name);
    }
    return 0;
}

#define cmocka_unit_test(test)                        ((struct CMUnitTest){#test, test})
#define cmocka_run_group_tests(tests, setup, cleanup) run_each(tests, sizeof(tests) / sizeof((tests)[0]))
#define assert_true(holds)                            check_at(!!(holds), #holds, __FILE__, __LINE__)
#define assert_int_equal(a, b)                        assert_true((long long)(a) == (long long)(b))
#define fail_msg(format, text)                        check_at(0, text, __FILE__, __LINE__)
