/* peek and purge, and what changes on a terminal. */
#include <fcntl.h>

#include "tests/daemon/stage.h"
#include "tests/qctl/tool.h"

/* What a short run writes to a terminal. Valid until the next call. */
static const char *on_terminal(const char *verb, const char *name) {
    AUTO(closep) int master = MUST(posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC));
    static char text[4096];
    size_t used = 0;

    MUST(unlockpt(master));
    assert_result(QCTL_ON(-1, MUST(open(ptsname(master), O_WRONLY | O_NOCTTY)), verb, name)->status, 0);
    for (ssize_t n; (n = read(master, text + used, sizeof(text) - 1 - used)) > 0;)
        used += (size_t)n;
    text[used] = '\0';
    return text;
}

static void peek_prints_text_hex_or_json(void **state) {
    assert_prints(QCTL("create", "q"), "");
    assert_prints(QCTL("peek", "q"), "");
    assert_prints(QCTL("send", "q", "plain", "", "\033[2J\"\xff\n"), "");

    assert_prints(QCTL("peek", "q"), "plain\n\n\\x1b[2J\"\\xff\\x0a\n");
    assert_prints(QCTL("peek", "q", "--count", "0"), "");
    assert_prints(QCTL("peek", "q", "--hex", "--count", "1"),
                  "id 0, 5 bytes, delivered 0 times\n"
                  "00000000  70 6c 61 69 6e                                   |plain|\n");
    assert_prints(QCTL("peek", "q", "--json"),
                  "{\"id\":0,\"deliveries\":0,\"missed\":0,\"size\":5,\"text\":\"plain\"}\n"
                  "{\"id\":1,\"deliveries\":0,\"missed\":0,\"size\":0,\"text\":\"\"}\n"
                  "{\"id\":2,\"deliveries\":0,\"missed\":0,\"size\":7,\"hex\":\"1b5b324a22ff0a\"}\n");
    assert_contains(on_terminal("peek", "q"), " 2     7           0  \\x1b[2J\"\\xff\\x0a");
    assert_fails(QCTL_ON(-1, MUST(open("/dev/full", O_WRONLY)), "peek", "q"), 1, "cannot write");
    assert_result(figure("q", "depth"), 3);
}

static void peek_is_bounded_and_says_so(void **state) {
    static char large[100000];
    shmq *q;

    assert_prints(QCTL("create", "q", "--max-message", "100K", "--capacity", "128"), "");
    assert_ok(shmq_attach(&q, "q", SHMQ_PRODUCER, 0));
    memset(large, 'x', sizeof(large));
    for (int i = 0; i < 110; i++)
        assert_ok(shmq_enqueue(q, large, i == 0 ? sizeof(large) : 1, 0));
    shmq_detach(q);

    const struct outcome *outcome = QCTL("peek", "q");
    assert_fails(outcome, 0, "cut 1 message short, at 64 KiB");
    assert_contains(outcome->err, "--count shows more");
    assert_result(outcome->out_size, 65536 + strlen("...\n") + 99 * strlen("x\n"));
    assert_result(count_in(QCTL("peek", "q", "-n", "1000")->out, "\n"), 110);
}

static void purge_says_how_many(void **state) {
    assert_prints(QCTL("create", "q"), "");
    assert_prints(QCTL("send", "q", "a", "b"), "");
    assert_prints(QCTL("purge", "q"), "Dropped 2 messages.\n");
    assert_prints(QCTL("send", "q", "c"), "");
    assert_prints(QCTL("purge", "q", "--json"), "{\"name\":\"q\",\"purged\":1}\n");
    assert_prints(QCTL("create", "news", "--kind", "broadcast"), "");
    assert_fails(QCTL("purge", "news"), 1, "a backlog of its own");
}

static void colour_is_for_a_terminal_that_wants_it(void **state) {
    static const char *const verbs[][2] = {{"list", NULL}, {"status", "q"}, {"doctor", NULL}};

    assert_prints(QCTL("create", "q"), "");
    MUST(setenv("TERM", "xterm", true));
    for (size_t i = 0; i < ELEMENTS(verbs); i++) {
        MUST(unsetenv("NO_COLOR"));
        assert_contains(on_terminal(verbs[i][0], verbs[i][1]), "\033[1;32m");
        assert_null(strchr(QCTL(verbs[i][0], verbs[i][1])->out, '\033'));
        MUST(setenv("NO_COLOR", "1", true));
        assert_null(strchr(on_terminal(verbs[i][0], verbs[i][1]), '\033'));
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(peek_prints_text_hex_or_json),
        DAEMON_TEST(peek_is_bounded_and_says_so),
        DAEMON_TEST(purge_says_how_many),
        DAEMON_TEST(colour_is_for_a_terminal_that_wants_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
