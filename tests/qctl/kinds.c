/* What create, send and recv do differently on each kind. */
#include <fcntl.h>

#include "tests/qctl/tool.h"

static json_t *member(const char *name, const char *key) {
    return json_object_get(json_of(QCTL("--json", "status", name)), key);
}

static void create_makes_every_kind(void **state) {
    static const char *const kinds[] = {"mpmc", "spsc", "rendezvous", "unbounded", "broadcast", "latest"};

    for (size_t i = 0; i < ELEMENTS(kinds); i++) {
        assert_prints(QCTL("create", kinds[i], "--kind", kinds[i]), "");
        assert_string_equal(json_string_value(member(kinds[i], "kind")), kinds[i]);
    }
    assert_int_equal(figure("unbounded", "bytes"), 1 << 30);
    assert_true(json_is_false(member("broadcast", "lossy")));
    assert_prints(QCTL("create", "lossy", "--kind", "broadcast", "--lossy"), "");
    assert_true(json_is_true(member("lossy", "lossy")));

    assert_prints(QCTL("create", "q", "--dead-letter", "/mpmc", "--max-deliveries", "3"), "");
    assert_string_equal(json_string_value(member("q", "dead_letter")), "mpmc");
    assert_int_equal(figure("q", "max_deliveries"), 3);
    assert_fails(QCTL("create", "q", "--dead-letter", "unbounded", "--max-deliveries", "3"), 1, "exists");
}

static void create_refuses_settings_that_do_not_go_together(void **state) {
    assert_prints(QCTL("create", "one", "--kind", "spsc"), "");
    assert_fails(QCTL("create", "q", "--lossy"), 1, "only a broadcast");
    assert_fails(QCTL("create", "q", "--kind", "latest", "--capacity", "2"), 1, "holds one message");
    assert_fails(QCTL("create", "q", "--max-deliveries", "2"), 1, "go together");
    assert_fails(QCTL("create", "q", "--dead-letter", "one"), 1, "go together");
    assert_fails(QCTL("create", "q", "--dead-letter", "one", "--max-deliveries", "16"), 1, "at most 15");
    assert_fails(QCTL("create", "q", "--dead-letter", "one", "--max-deliveries", "2"), 1,
                 "mpmc or unbounded");
    assert_fails(QCTL("create", "q", "--dead-letter", "none", "--max-deliveries", "2"), 1, "create it first");
    assert_fails(QCTL("create", "q", "--dead-letter", "q", "--max-deliveries", "2"), 1, "its own");
    assert_int_equal(json_array_size(json_of(QCTL("--json", "list"))), 1);
}

static void a_send_that_times_out_names_the_kinds_own_cause(void **state) {
    shmq *slow;

    assert_prints(QCTL("create", "r", "--kind", "rendezvous"), "");
    assert_fails(QCTL("send", "r", "x", "--timeout", "1ms"), 1, "no receiver took");
    assert_int_equal(figure("r", "depth"), 0);

    assert_prints(QCTL("create", "u", "--kind", "unbounded", "--bytes", "4M"), "");
    assert_fails(QCTL_ON(MUST(open("/dev/zero", O_RDONLY | O_CLOEXEC)), -1, "send", "--raw", "u", "-t0"), 1,
                 "ceiling");

    assert_prints(QCTL("create", "b", "--kind", "broadcast", "--capacity", "2"), "");
    assert_ok(shmq_attach(&slow, "b", SHMQ_CONSUMER, 0));
    assert_fails(QCTL("send", "b", "1", "2", "3", "-t0"), 1, "2 messages to 'b': a slow receiver");
    shmq_detach(slow);
}

static void recv_says_what_it_missed(void **state) {
    assert_prints(QCTL("create", "l", "--kind", "latest"), "");
    assert_prints(
        QCTL("create", "b", "--kind", "broadcast", "--lossy", "--capacity", "1", "--max-handles", "2"), "");
    struct tool plain = QCTL_START(-1, -1, "recv", "l", "-n1");
    struct tool json = QCTL_START(-1, -1, "--json", "recv", "b", "-n1");
    child_await_futex(plain.pid);
    child_await_futex(json.pid);
    child_stop(plain.pid);
    child_stop(json.pid);
    assert_prints(QCTL("send", "l", "1", "2", "3", "4"), "");
    assert_prints(QCTL("send", "b", "1", "2", "3", "4"), "");
    child_continue(plain.pid);
    child_continue(json.pid);

    const struct outcome *outcome = tool_finish(plain);
    assert_fails(outcome, 0, "missed 3 messages of 'l'");
    assert_string_equal(outcome->out, "4\n");

    outcome = tool_finish(json);
    assert_string_equal(outcome->err, "");
    json_t *message = json_of(outcome);
    json_int_t missed = json_integer_value(json_object_get(message, "missed"));
    assert_in_range(missed, 1, 3);
    assert_int_equal(json_string_value(json_object_get(message, "text"))[0], '1' + missed);

    /* What came before a reader is not its loss. */
    assert_prints(QCTL("recv", "l", "-n1"), "4\n");
}

static void a_failed_recv_spends_no_bystander(void **state) {
    assert_prints(QCTL("create", "failed"), "");
    assert_prints(QCTL("create", "q", "--dead-letter", "failed", "--max-deliveries", "1"), "");
    assert_prints(QCTL("send", "q", "a", "b", "c"), "");
    assert_fails(QCTL_ON(-1, MUST(open("/dev/full", O_WRONLY | O_CLOEXEC)), "recv", "q"), 1, "No space left");
    assert_prints(QCTL("recv", "failed", "-n1"), "a\n");
    assert_prints(QCTL("recv", "q", "-t0"), "b\nc\n");
}

static void raw_reproduces_a_tree_and_ends_like_a_pipe(void **state) {
    static const char script[] = "set -e; cd \"$1\"; mkdir \"$2\" \"$2/from\" \"$2/to\"; cd \"$2\"\n"
                                 "mkdir from/sub; cp \"$0\" from/sub; : >from/empty; echo x >'from/a b'\n"
                                 "\"$0\" recv --raw \"$2\" | tar x -C to &\n"
                                 "tar c -C from . | \"$0\" send --raw \"$2\"\n"
                                 "wait $!; diff -r from to";
    static const char *const kinds[] = {"spsc", "mpmc", "rendezvous", "unbounded"};
    const struct daemon *daemon = *state;

    for (size_t i = 0; i < ELEMENTS(kinds); i++) {
        assert_prints(QCTL("create", kinds[i], "--kind", kinds[i], "--max-message", "5000"), "");
        assert_prints(
            tool_finish(tool_start(ARGV("sh", "-c", script, QCTL_PATH, daemon->directory, kinds[i]), -1, -1)),
            "");
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(create_makes_every_kind),
        DAEMON_TEST(create_refuses_settings_that_do_not_go_together),
        DAEMON_TEST(a_send_that_times_out_names_the_kinds_own_cause),
        DAEMON_TEST(recv_says_what_it_missed),
        DAEMON_TEST(a_failed_recv_spends_no_bystander),
        DAEMON_TEST(raw_reproduces_a_tree_and_ends_like_a_pipe),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
