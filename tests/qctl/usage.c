#include <fcntl.h>

#include "tests/qctl/tool.h"

static void help_and_version_need_no_daemon(void **state) {
    assert_prints(QCTL("--version"), "qctl " SHMQ_VERSION "\n");
    assert_contains(QCTL("--help")->out, "Examples:\n  qctl create");
    assert_contains(QCTL("recv", "-h")->out, "--count N");
    assert_contains(QCTL("help", "create")->out, "--count N");
    assert_null(strstr(QCTL("help", "create")->out, "--raw"));
    assert_int_equal(QCTL("create", "--help")->status, 0);
}

static void wrong_usage_exits_2_with_its_cause(void **state) {
    assert_fails(QCTL("stauts", "q"), 2, "Did you mean 'status'?");
    assert_fails(QCTL("create", "q", "--capcity=4"), 2, "Did you mean '--capacity'?");
    assert_fails(QCTL("send", "q", "-5"), 2, "put -- before it");
    assert_fails(QCTL("status"), 2, "qctl status NAME");
    assert_fails(QCTL("remove", "a", "b"), 2, "unexpected argument 'b'");
    assert_fails(QCTL("send", "q", "--count", "1"), 2, "send does not take --count");
    assert_fails(QCTL("recv", "q", "--count"), 2, "--count needs a value");
    assert_fails(QCTL("--json=yes"), 2, "--json takes no value");
    assert_fails(QCTL("recv", "q", "-0", "--raw"), 2, "not both");
    assert_fails(QCTL("create", "q", "--capacity", "4", "--bytes", "1M"), 2, "not both");
    assert_fails(QCTL("create", "q", "--capacity", "0"), 2, "at least 1");
    assert_fails(QCTL("create", "q", "--max-handles", "4294967297"), 2, "too large");
    assert_fails(QCTL("create", "q", "--max-message", "64KB"), 2, "ambiguous");
    assert_fails(QCTL("\033[2J"), 2, "'\\x1b[2J'");
}

static void a_missing_daemon_is_named(void **state) {
    const struct daemon *daemon = *state;

    assert_fails(QCTL("list"), 1, daemon->socket);
    assert_fails(QCTL("send", "q", "hello"), 1, daemon->socket);
}

static void options_stand_before_or_after_the_verb(void **state) {
    const struct daemon *daemon = *state;

    daemon_use(daemon_new());
    assert_prints(QCTL("--socket", daemon->socket, "--kind=spsc", "create", "q"), "");
    assert_prints(QCTL("send", "q", "one", "--socket", daemon->socket, "--", "-5", "--raw"), "");
    assert_prints(QCTL("-n3", "recv", "--socket", daemon->socket, "q"), "one\n-5\n--raw\n");
}

static void output_that_cannot_be_written_is_a_failure(void **state) {
    assert_fails(QCTL_ON(-1, MUST(open("/dev/full", O_WRONLY | O_CLOEXEC)), "--json"), 1, "No space left");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STOPPED_TEST(help_and_version_need_no_daemon),
        STOPPED_TEST(wrong_usage_exits_2_with_its_cause),
        STOPPED_TEST(a_missing_daemon_is_named),
        DAEMON_TEST(options_stand_before_or_after_the_verb),
        DAEMON_TEST(output_that_cannot_be_written_is_a_failure),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
