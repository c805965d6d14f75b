/* create, remove, shutdown, list and status. */
#include <sys/prctl.h>

#include "tests/qctl/tool.h"

static const char *text_of(const json_t *object, const char *key) {
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "(missing)";
}

static void create_passes_on_every_setting(void **state) {
    char group[16];

    snprintf(group, sizeof(group), "%u", getegid());
    assert_prints(QCTL("create", "/q", "--kind", "spsc", "--capacity", "3000", "--max-message", "1.5 KiB",
                       "--mode", "0640", "--group", group, "--max-handles", "7"),
                  "");
    json_t *status = json_of(QCTL("status", "q", "--json"));
    assert_string_equal(text_of(status, "name"), "q");
    assert_string_equal(text_of(status, "kind"), "spsc");
    assert_string_equal(text_of(status, "mode"), "0640");
    assert_in_range(figure("q", "capacity"), 3000, 6000);
    assert_int_equal(figure("q", "max_message"), 1536);
    assert_int_equal(figure("q", "max_handles"), 7);
    assert_int_equal(figure("q", "gid"), getegid());

    assert_prints(QCTL("create", "sized", "--kind", "spsc", "--bytes", "1M"), "");
    assert_int_equal(figure("sized", "bytes"), 1 << 20);
    assert_fails(QCTL("create", "other", "--group", "no-such-group"), 1, "no-such-group");
}

static void create_is_repeatable_but_changes_nothing(void **state) {
    assert_prints(QCTL("--json", "create", "q"), "{\"name\":\"q\",\"created\":true}\n");
    assert_prints(QCTL("--json", "create", "q"), "{\"name\":\"q\",\"created\":false}\n");
    assert_fails(QCTL("create", "q", "--kind", "spsc"), 1, "exists");
    assert_fails(QCTL("create", "a/b"), 1, "A-Z a-z");
    assert_prints(QCTL("remove", "q"), "");
    assert_prints(QCTL("--json"), "[]\n");
}

static void a_mistyped_name_gets_the_nearest(void **state) {
    static const char *const verbs[] = {"status", "remove", "send", "recv", "shutdown", "peek", "purge"};

    assert_prints(QCTL("create", "orders"), "");
    assert_prints(QCTL("create", "jobs"), "");
    for (size_t i = 0; i < ELEMENTS(verbs); i++)
        assert_fails(QCTL(verbs[i], "odrers"), 1, "did you mean 'orders'?");
    assert_fails(QCTL("move", "jobs", "odrers"), 1, "did you mean 'orders'?");
    assert_fails(QCTL("create", "new", "--dead-letter", "odrers", "--max-deliveries", "1"), 1,
                 "did you mean 'orders'?");
    assert_null(strstr(QCTL("status", "unrelated")->err, "did you mean"));
}

static void list_shows_a_row_for_each_queue(void **state) {
    assert_prints(QCTL("--no-legend"), "");
    assert_prints(QCTL("create", "b", "--capacity", "8"), "");
    assert_prints(QCTL("create", "a", "--capacity", "16", "--max-message", "64"), "");
    assert_prints(QCTL("send", "b", "1", "2", "3"), "");
    assert_prints(QCTL("recv", "b", "--count", "1"), "1\n");
    assert_prints(QCTL("shutdown", "b"), "");
    assert_prints(QCTL("list"),
                  "NAME  KIND  STATE      DEPTH  CAPACITY  MAX-MSG  ENQUEUED  DEQUEUED  PROD  CONS\n"
                  "a     mpmc  open           0        16      64B         0         0     0     0\n"
                  "b     mpmc  shut-down      2         8       4K         3         1     0     0\n");
    assert_int_equal(QCTL("list", "--no-legend")->out[0], 'a');
    assert_int_equal(json_array_size(json_of(QCTL("--json", "list"))), 2);
}

static void status_shows_handles_and_their_names_stay_text(void **state) {
    struct shmq_message message;
    shmq *q;
    pid_t holder;

    assert_prints(QCTL("create", "q"), "");
    assert_prints(QCTL("send", "q", "held", "waiting"), "");
    IN_CHILD(holder) {
        MUST(prctl(PR_SET_NAME, "\033[2J\"\xff\n"));
        assert_ok(shmq_attach(&q, "q", SHMQ_CONSUMER, 0));
        assert_ok(shmq_acquire(q, &message, 0));
        child_halt();
    }
    child_await_halt(holder);

    const char *text = QCTL("status", "q")->out;
    assert_contains(text, "1 waiting, 1 held");
    assert_contains(text, "  stopped  \\x1b[2J\"\\xff\\x0a\n");

    json_t *handle = json_array_get(json_object_get(json_of(QCTL("--json", "status", "q")), "handles"), 0);
    assert_string_equal(text_of(handle, "comm"), "\\x1b[2J\"\\xff\\x0a");
    assert_string_equal(text_of(handle, "role"), "consumer");
    assert_string_equal(text_of(handle, "state"), "stopped");
    assert_int_equal(json_integer_value(json_object_get(handle, "pid")), holder);
    assert_int_equal(json_integer_value(json_object_get(handle, "uid")), geteuid());
    assert_int_equal(json_integer_value(json_object_get(handle, "held")), 1);

    child_kill(holder);
    AWAIT(figure("q", "redelivered") == 1);
}

static void shutdown_wakes_a_receiver_and_needs_no_free_handle(void **state) {
    shmq *q;

    assert_prints(QCTL("create", "q", "--kind", "spsc"), "");
    assert_ok(shmq_attach(&q, "q", SHMQ_PRODUCER, 0));
    struct tool receiver = QCTL_START(-1, -1, "recv", "q");
    child_await_futex(receiver.pid);
    assert_prints(QCTL("shutdown", "q"), "");
    assert_prints(tool_finish(receiver), "");
    assert_prints(QCTL("--json", "shutdown", "q"), "{\"name\":\"q\",\"shut_down\":true}\n");
    shmq_detach(q);
}

static void shutdown_is_no_peer_to_a_hangup(void **state) {
    struct shmq_message held, next;
    shmq *holder, *waiter;

    /* The only producer is the daemon, with a dead letter: to SHMQ_HANGUP, none has come. */
    assert_prints(QCTL("create", "q"), "");
    assert_prints(QCTL("create", "source", "--dead-letter", "q", "--max-deliveries", "1"), "");
    assert_prints(QCTL("send", "source", "x"), "");
    assert_ok(shmq_attach(&holder, "source", SHMQ_CONSUMER, 0));
    assert_ok(shmq_acquire(holder, &held, 0));
    shmq_detach(holder);
    assert_ok(shmq_attach(&holder, "q", SHMQ_CONSUMER, 0));
    assert_ok(shmq_acquire(holder, &held, PATIENCE_NS));

    assert_ok(shmq_attach(&waiter, "q", SHMQ_CONSUMER | SHMQ_HANGUP, 0));
    assert_prints(QCTL("shutdown", "q"), "");
    assert_result(shmq_acquire(waiter, &next, 0), -EAGAIN);
    assert_ok(shmq_release(holder, &held));
    assert_result(shmq_acquire(waiter, &next, 0), -EPIPE);
    shmq_detach(waiter);
    shmq_detach(holder);
}

static void shutdown_ends_an_spsc_queue_whose_producer_is_attached(void **state) {
    shmq *q;

    assert_prints(QCTL("create", "q", "--kind", "spsc"), "");
    assert_ok(shmq_attach(&q, "q", SHMQ_PRODUCER, 0));
    assert_ok(shmq_enqueue(q, "last", 4, 0));
    assert_prints(QCTL("shutdown", "q"), "");
    assert_result(shmq_enqueue(q, "late", 4, 0), -EPIPE);
    shmq_detach(q);
    assert_fails(QCTL("send", "q", "late"), 1, "shut down");
    assert_prints(QCTL("recv", "q"), "last\n");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(create_passes_on_every_setting),
        DAEMON_TEST(create_is_repeatable_but_changes_nothing),
        DAEMON_TEST(a_mistyped_name_gets_the_nearest),
        DAEMON_TEST(list_shows_a_row_for_each_queue),
        DAEMON_TEST(status_shows_handles_and_their_names_stay_text),
        DAEMON_TEST(shutdown_wakes_a_receiver_and_needs_no_free_handle),
        DAEMON_TEST(shutdown_is_no_peer_to_a_hangup),
        DAEMON_TEST(shutdown_ends_an_spsc_queue_whose_producer_is_attached),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
