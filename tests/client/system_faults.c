/* Each system call of create, attach and list fails in turn. */
#include "tests/client/sweep.h"

static void the_library_survives_each_failing_system_call(void **state) {
    tracer_require();
    sweep_all(&(struct sweep){*state, child_shared(sizeof(struct fault)), false, tracer_inject, NULL}, false);
}

/* Only faults that pass: a daemon none of whose system calls work cannot even clean up. */
static void the_daemon_survives_each_failing_system_call(void **state) {
    tracer_require();
    sweep_all(&(struct sweep){*state, child_shared(sizeof(struct fault)), true, tracer_inject, NULL}, true);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BOTH_RINGS(the_library_survives_each_failing_system_call),
        MPMC_TEST(the_daemon_survives_each_failing_system_call),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
