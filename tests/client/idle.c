/* Waiting costs next to nothing. This counts processor time, which a loaded machine does not add to. */
#include <time.h>

#include "tests/client/fixture.h"

enum {
    CLIENTS = 10
};

static int64_t processor_ns(pid_t pid) {
    struct timespec used;
    clockid_t clock;

    assert_ok(clock_getcpuclockid(pid, &clock));
    MUST(clock_gettime(clock, &used));
    return used.tv_sec * NS_PER_S + used.tv_nsec;
}

static void block_on(const char *name, unsigned flags) {
    shmq *q;

    assert_ok(shmq_attach(&q, name, flags, 0)); /* as users have it, second look and all */
    if (flags & SHMQ_CONSUMER)
        discard(q, SHMQ_FOREVER);
    else
        produce(q, 0, UINT32_MAX);
}

static void an_idle_daemon_and_ten_blocked_clients_each_use_under_a_thousandth_of_a_core(void **state) {
    static const char *const names[] = {"mpmc-empty", "mpmc-full", "spsc-empty", "spsc-full"};
    pid_t pids[CLIENTS + 1] = {[CLIENTS] = ((struct daemon *)*state)->pid};
    int64_t before[CLIENTS + 1];

    for (size_t i = 0; i < CLIENTS; i++) {
        size_t queue = i < 4 ? i : i % 2;

        kind = queue < 2 ? SHMQ_MPMC : SHMQ_SPSC;
        assert_result(shmq_create(names[queue], CONFIG(.capacity = 4, .max_message = LARGEST)), i < 4);
        IN_CHILD(pids[i]) {
            block_on(names[queue], queue % 2 ? SHMQ_PRODUCER : SHMQ_CONSUMER);
        }
        child_await_futex(pids[i]);
    }

    int64_t start = now_ns();
    for (size_t i = 0; i <= CLIENTS; i++)
        before[i] = processor_ns(pids[i]);
    sleep_ns(3 * NS_PER_S);
    for (size_t i = 0; i <= CLIENTS; i++) {
        assert_true(child_is_running(pids[i]));
        assert_in_range(processor_ns(pids[i]) - before[i], 0, (now_ns() - start) / 1000);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        MPMC_TEST(an_idle_daemon_and_ten_blocked_clients_each_use_under_a_thousandth_of_a_core),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
