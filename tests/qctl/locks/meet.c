/* qctl post, wait and arrive. */
#include "tests/qctl/tool.h"

static struct tool start_asleep(const char *verb, const char *name) {
    struct tool tool = QCTL_START(-1, -1, verb, name);

    child_await_futex(tool.pid);
    return tool;
}

static void a_wait_uses_up_a_post_or_a_first_permit(void **state) {
    assert_prints(QCTL("create", "s", "--kind", "semaphore", "--count", "1"), "");
    assert_prints(QCTL("--json", "post", "s"), "{\"name\":\"s\",\"posted\":true}\n");
    assert_prints(QCTL("--json", "wait", "s"), "{\"name\":\"s\",\"taken\":true}\n");
    assert_prints(QCTL("wait", "s", "--timeout", "0"), "");
    assert_fails(QCTL("wait", "s", "--timeout", "0"), 1, "no permit is free");
    assert_fails(QCTL("wait", "s", "--timeout", "5ms"), 1, "no permit is free");

    struct tool waiter = start_asleep("wait", "s");
    assert_prints(QCTL("post", "s"), "");
    assert_prints(tool_finish(waiter), "");
    assert_int_equal(figure("s", "depth"), 0);
}

static void a_wait_may_start_before_its_semaphore_exists(void **state) {
    struct tool waiter = QCTL_START(-1, -1, "wait", "s", "--wait", "30s");

    assert_prints(QCTL("create", "s", "--kind", "semaphore", "--count", "1"), "");
    assert_prints(tool_finish(waiter), "");
}

static void a_full_semaphore_takes_no_post(void **state) {
    assert_prints(QCTL("create", "s", "--kind", "semaphore", "--count", "2147483647"), "");
    assert_fails(QCTL("post", "s"), 1, "as many permits as it can count");
}

static void parties_meet_round_after_round(void **state) {
    assert_prints(QCTL("create", "b", "--kind", "barrier", "--count", "3"), "");
    for (int round = 0; round < 2; round++) {
        struct tool first = start_asleep("arrive", "b");

        assert_fails(QCTL("arrive", "b", "--timeout", "5ms"), 1, "not all parties have arrived");
        struct tool second = QCTL_START(-1, -1, "--json", "arrive", "b");
        child_await_futex(second.pid);
        assert_prints(QCTL("--json", "arrive", "b"), "{\"name\":\"b\",\"last\":true}\n");
        assert_prints(tool_finish(first), "");
        assert_prints(tool_finish(second), "{\"name\":\"b\",\"last\":false}\n");
    }
}

static void a_party_that_is_terminated_fails_the_others(void **state) {
    assert_prints(QCTL("create", "b", "--kind", "barrier", "--count", "3"), "");
    struct tool doomed = start_asleep("arrive", "b"), survivor = start_asleep("arrive", "b");

    MUST(kill(doomed.pid, SIGTERM));
    assert_int_equal(tool_finish(doomed)->status, 128 + SIGTERM);
    assert_fails(tool_finish(survivor), 1, "a party died");
}

static void a_shutdown_and_a_removal_end_a_wait(void **state) {
    assert_prints(QCTL("create", "s", "--kind", "semaphore"), "");
    assert_prints(QCTL("create", "b", "--kind", "barrier", "--count", "2"), "");
    struct tool waiter = start_asleep("wait", "s"), party = start_asleep("arrive", "b");

    assert_prints(QCTL("shutdown", "s"), "");
    assert_fails(tool_finish(waiter), 1, "it is shut down");
    assert_prints(QCTL("remove", "b"), "");
    assert_fails(tool_finish(party), 1, "it was removed");
}

static void the_wrong_verb_is_told_the_right_one_and_disturbs_nobody(void **state) {
    assert_prints(QCTL("create", "queue"), "");
    assert_prints(QCTL("create", "mutex", "--kind", "mutex"), "");
    assert_prints(QCTL("create", "s", "--kind", "semaphore"), "");
    assert_prints(QCTL("create", "b", "--kind", "barrier", "--count", "2"), "");
    struct tool party = start_asleep("arrive", "b");

    assert_fails(QCTL("post", "mutex"), 1, "is a mutex: use 'qctl lock'");
    assert_fails(QCTL("post", "mutx"), 1, "did you mean 'mutex'?");
    assert_fails(QCTL("arrive", "s"), 1, "is a semaphore: use 'qctl post'");
    assert_fails(QCTL("wait", "b"), 1, "is a barrier: use 'qctl arrive'");
    assert_fails(QCTL("lock", "b", "--", "true"), 1, "is a barrier: use 'qctl arrive'");
    assert_fails(QCTL("lock", "s", "--shared", "--", "true"), 1, "only a rwlock can be --shared");
    assert_fails(QCTL("wait", "queue"), 1, "is a queue");
    assert_prints(QCTL("arrive", "b"), "");
    assert_prints(tool_finish(party), "");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(a_wait_uses_up_a_post_or_a_first_permit),
        DAEMON_TEST(a_wait_may_start_before_its_semaphore_exists),
        DAEMON_TEST(a_full_semaphore_takes_no_post),
        DAEMON_TEST(parties_meet_round_after_round),
        DAEMON_TEST(a_party_that_is_terminated_fails_the_others),
        DAEMON_TEST(a_shutdown_and_a_removal_end_a_wait),
        DAEMON_TEST(the_wrong_verb_is_told_the_right_one_and_disturbs_nobody),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
