#include "tests/qctl/tool.h"

static void messages_keep_their_order_through_each_kind(void **state) {
    assert_result(shmq_create("m", NULL), 1);
    assert_prints(QCTL("create", "s", "--kind", "spsc"), "");
    assert_prints(QCTL("create", "u", "--kind", "unbounded"), "");
    assert_prints(QCTL("send", "m", "a", "", "c", "d"), "");
    assert_prints(QCTL("move", "m", "s", "--count", "3"), "");
    assert_prints(QCTL("--json", "move", "/s", "u"), "{\"name\":\"s\",\"moved\":3}\n");
    assert_fails(QCTL("move", "u", "m", "--count", "4"), 1, "moving 3 messages: 'u': it has no more");
    assert_prints(QCTL("recv", "m", "-t0"), "d\na\n\nc\n");
    assert_int_equal(figure("s", "depth") + figure("u", "depth"), 0);
}

static void what_cannot_go_stays_first(void **state) {
    assert_result(shmq_create("from", NULL), 1);
    assert_prints(QCTL("create", "to", "--capacity", "2", "--max-message", "4"), "");
    assert_prints(QCTL("send", "from", "1", "2", "3", "too long", "5"), "");
    assert_fails(QCTL("move", "from", "to", "-t0"), 1, "moving 2 messages: 'to': the queue is full");
    assert_prints(QCTL("recv", "to", "-t0"), "1\n2\n");
    assert_fails(QCTL("move", "from", "to"), 1, "message 2 has 8 bytes, but 'to' takes at most 4");
    assert_prints(QCTL("shutdown", "to"), "");
    assert_prints(QCTL("recv", "from", "-n1"), "too long\n");
    assert_fails(QCTL("move", "from", "to"), 1, "shut down");
    assert_prints(QCTL("recv", "to"), "3\n");
    assert_prints(QCTL("recv", "from", "-t0"), "5\n");
}

static void a_refusal_touches_no_message(void **state) {
    assert_result(shmq_create("jobs", NULL), 1);
    assert_prints(QCTL("create", "news", "--kind", "broadcast"), "");
    assert_prints(QCTL("send", "jobs", "a"), "");
    assert_fails(QCTL("move", "jobs", "news"), 1, "'news' is a broadcast queue");
    assert_fails(QCTL("move", "news", "jobs"), 1, "'news' is a broadcast queue");
    assert_fails(QCTL("move", "jobs", "/jobs"), 2, "two different queues");
    assert_fails(QCTL("move", "jobs", "nwes"), 1, "did you mean 'news'?");
    assert_int_equal(figure("jobs", "depth"), 1);
    assert_int_equal(figure("jobs", "redelivered"), 0);
}

static void a_signal_while_it_waits_for_room_loses_nothing(void **state) {
    static const int signals[] = {SIGTERM, SIGKILL};

    assert_result(shmq_create("from", NULL), 1);
    assert_prints(QCTL("create", "to", "--capacity", "2"), "");
    for (size_t i = 0; i < ELEMENTS(signals); i++) {
        assert_prints(QCTL("send", "from", "1", "2", "3", "4"), "");
        struct tool mover = QCTL_START(-1, -1, "move", "from", "to");
        child_await_futex(mover.pid);
        MUST(kill(mover.pid, signals[i]));
        assert_int_equal(tool_finish(mover)->status, 128 + signals[i]);
        AWAIT(figure("from", "depth") == 2);
        assert_prints(QCTL("recv", "to", "-t0"), "1\n2\n");
        assert_prints(QCTL("recv", "from", "-t0"), "3\n4\n");
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(messages_keep_their_order_through_each_kind),
        DAEMON_TEST(what_cannot_go_stays_first),
        DAEMON_TEST(a_refusal_touches_no_message),
        DAEMON_TEST(a_signal_while_it_waits_for_room_loses_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
