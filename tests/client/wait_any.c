/* shmq_wait_any(), with futex_waitv() and without. */
#include <sys/syscall.h>

#include "tests/client/fixture.h"

static shmq *open_queue(const char *name, enum shmq_kind its_kind, unsigned flags) {
    assert_true(shmq_create(name, CONFIG_OF(.kind = its_kind, .max_message = LARGEST, .max_handles = 200,
                                            .capacity = its_kind == SHMQ_UNBOUNDED ? 0 : 1)) >= 0);
    return attach_to(name, flags, 0);
}

static void await_sleep(const char *name) {
    AWAIT(status_of(name)->n_handles > 0 && status_of(name)->handles[0]->activity & SHMQ_ASLEEP);
}

static void wakes_for_each_kind(void **state) {
    static const char *const names[] = {"0", "1", "2", "3", "4", "5"};
    shmq *ends[ELEMENTS(names)];
    pid_t pid;

    for (size_t i = 0; i < ELEMENTS(names); i++)
        ends[i] = open_queue(names[i], (enum shmq_kind)i, SHMQ_CONSUMER);
    for (size_t i = 0; i < ELEMENTS(names); i++) {
        assert_result(shmq_wait_any(ends, ELEMENTS(ends), 0), -EAGAIN);
        assert_result(shmq_wait_any(ends, ELEMENTS(ends), NS_PER_MS), -ETIMEDOUT);
        IN_CHILD(pid) {
            await_sleep(names[i]);
            produce(attach_to(names[i], SHMQ_PRODUCER, 0), 0, 1);
        }
        assert_result(shmq_wait_any(ends, ELEMENTS(ends), SHMQ_FOREVER), (int)i);
        assert_true(discard(ends[i], 0) >= 0);
        child_join(pid);
    }
}

static void gives_the_lowest_index_of_either_end(void **state) {
    shmq *ends[] = {open_queue("a", SHMQ_MPMC, SHMQ_CONSUMER), open_queue("b", SHMQ_SPSC, SHMQ_PRODUCER),
                    open_queue("c", SHMQ_RENDEZVOUS, SHMQ_PRODUCER)};
    pid_t pid;

    assert_result(shmq_wait_any(ends, 3, 0), 1);
    fill(ends[1], 0);
    assert_result(shmq_wait_any(ends, 3, 0), -EAGAIN);
    IN_CHILD(pid) {
        await_sleep("c");
        consume(attach_to("c", SHMQ_CONSUMER, 0), 0, 1);
    }
    assert_result(shmq_wait_any(ends, 3, SHMQ_FOREVER), 2);
    consume(attach_to("b", SHMQ_CONSUMER, 0), 0, 1);
    assert_result(shmq_wait_any(ends, 3, 0), 1);
    assert_ok(shmq_enqueue(attach_to("a", SHMQ_PRODUCER, 0), "ab", 2, 0));
    assert_result(shmq_read(ends[0], (char[1]){0}, 1, 0), 1);
    assert_result(shmq_wait_any(ends, 3, 0), 0);
    produce(ends[2], 0, 1);
    child_join(pid);
}

static void an_end_that_would_fail_is_ready(void **state) {
    shmq *ends[] = {open_queue("a", SHMQ_MPMC, SHMQ_CONSUMER), open_queue("b", SHMQ_MPMC, SHMQ_PRODUCER),
                    open_queue("c", SHMQ_SPSC, SHMQ_CONSUMER | SHMQ_HANGUP)};
    pid_t pid;

    fill(ends[1], 0);
    IN_CHILD(pid) {
        await_sleep("c");
        attach_to("c", SHMQ_PRODUCER, 0);
    }
    assert_result(shmq_wait_any(ends, 3, SHMQ_FOREVER), 2);
    child_join(pid);
    assert_ok(shmq_shutdown(ends[1]));
    assert_result(shmq_wait_any(ends, 3, 0), 1);
    assert_ok(shmq_remove("a"));
    assert_result(shmq_wait_any(ends, 3, 0), 0);
}

static void takes_128_handles_and_no_more(void **state) {
    shmq *ends[SHMQ_WAIT_MAX + 1] = {0};
    pid_t pid;

    assert_result(shmq_wait_any(ends, 1, 0), -EINVAL);
    assert_result(shmq_create("a", NULL), 1);
    for (size_t i = 0; i < ELEMENTS(ends); i++)
        assert_ok(shmq_attach(&ends[i], "a", SHMQ_CONSUMER, 0));
    shmq_detach(ends[SHMQ_WAIT_MAX - 1]);
    ends[SHMQ_WAIT_MAX - 1] = open_queue("b", SHMQ_SPSC, SHMQ_CONSUMER);
    IN_CHILD(pid) {
        assert_result(shmq_wait_any(ends, 1, 0), -ECHILD);
        await_sleep("b");
        produce(attach_to("b", SHMQ_PRODUCER, 0), 0, 1);
    }
    assert_result(shmq_wait_any(ends, SHMQ_WAIT_MAX, SHMQ_FOREVER), SHMQ_WAIT_MAX - 1);
    child_join(pid);
    assert_result(shmq_wait_any(ends, SHMQ_WAIT_MAX + 1, 0), -EINVAL);
    assert_result(shmq_wait_any(ends, 0, 0), -EINVAL);
    assert_result(shmq_wait_any(NULL, 1, 0), -EINVAL);
    assert_result(shmq_wait_any(ends, 1, -2), -EINVAL);
    ends[SHMQ_WAIT_MAX - 1] = NULL;
    for (size_t i = 0; i < ELEMENTS(ends); i++)
        shmq_detach(ends[i]);
}

static void on_signal(int number) {
}

static void a_handler_ends_the_wait(void **state) {
    pid_t pid;

    IN_CHILD(pid) {
        shmq *ends[] = {open_queue("a", SHMQ_MPMC, SHMQ_CONSUMER), open_queue("b", SHMQ_MPMC, SHMQ_CONSUMER)};

        MUST(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal}, NULL));
        child_halt();
        assert_result(shmq_wait_any(ends, 2, SHMQ_FOREVER), -EINTR);
    }
    child_await_halt(pid);
    child_continue(pid);
    AWAIT(kill(pid, SIGUSR1) == 0 && !child_is_running(pid));
    child_join(pid);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        MPMC_TEST(wakes_for_each_kind),
        MPMC_TEST(gives_the_lowest_index_of_either_end),
        MPMC_TEST(an_end_that_would_fail_is_ready),
        MPMC_TEST(takes_128_handles_and_no_more),
        MPMC_TEST(a_handler_ends_the_wait),
    };
    int failed = cmocka_run_group_tests(tests, NULL, NULL);

    deny_system_call(SYS_futex_waitv);
    return failed + cmocka_run_group_tests(tests, NULL, NULL);
}
