/* What waiting and messages cost, in measures that a loaded machine does not add to. */
#include <sys/resource.h>
#include <sys/syscall.h>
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

static void pass_messages(shmq *producer, shmq *consumer, uint64_t rounds, uint64_t burst) {
    for (uint64_t round = 0; round < rounds; round++) {
        for (uint64_t i = 0; i < burst; i++) {
            struct shmq_message m = reserve(producer, i);

            assert_ok(shmq_commit(producer, &m));
        }
        consume(consumer, 0, burst);
        produce(producer, round, 1);
        struct shmq_message m = acquire(consumer, round, 1);
        assert_ok(shmq_release(consumer, &m));
    }
}

static long page_faults(void) {
    struct rusage usage;

    MUST(getrusage(RUSAGE_SELF, &usage));
    return usage.ru_minflt + usage.ru_majflt;
}

static void after_attach_the_data_path_takes_no_page_fault(void **state) {
    assert_result(shmq_create("warm-up", CONFIG(.capacity = 8, .max_message = LARGEST)), 1);
    create(4096);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);

    /* The code and the stack have pages too. */
    pass_messages(attach_to("warm-up", SHMQ_PRODUCER, 0), attach_to("warm-up", SHMQ_CONSUMER, 0), 1000, 8);
    long before = page_faults();
    pass_messages(producer, consumer, 3, 4096);
    assert_int_equal(page_faults(), before);
}

static void a_million_messages_that_never_wait_make_no_system_call(void **state) {
    pid_t pid;

    create(1000);
    IN_CHILD(pid) {
        shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);

        filter_system_call(SYS_exit_group, true);
        pass_messages(producer, consumer, 1000, 999);
    }
    child_join(pid);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        MPMC_TEST(an_idle_daemon_and_ten_blocked_clients_each_use_under_a_thousandth_of_a_core),
        BOTH_RINGS(after_attach_the_data_path_takes_no_page_fault),
        BROADCAST_TEST(after_attach_the_data_path_takes_no_page_fault),
        BOTH_RINGS(a_million_messages_that_never_wait_make_no_system_call),
        BROADCAST_TEST(a_million_messages_that_never_wait_make_no_system_call),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
