/* Command lines that are refused. No daemon runs, so one that got through would still connect to nothing. */
#include "tests/bridge/bridge.h"

static void assert_wrong(struct bridge *bridge, const char *why) {
    const char *log = bridge_join(bridge, 2);

    assert_contains(log, why);
    assert_null(strstr(log, "s3cret"));
    assert_null(strchr(log, '\033'));
}

static void wrong_usage_names_the_cause(void **state) {
    static const char *const cases[][3] = {
        {"--subject", "", "one dot"},
        {"--subject", "a..b", "one dot"},
        {"--subject", "a.", "one dot"},
        {"--subject", "a b", "spaces"},
        {"--subject", "a\r\nb", "control"},
        {"--subject", "a.*", "only import"},
        {"--subject", "$JS.API.INFO", "NATS's own"},
        {"--server", "", "expected nats://"},
        {"--server", "nats://", "expected nats://"},
        {"--server", "ws://127.0.0.1", "expected nats://"},
        {"--server", "127.0.0.1:65536", "expected nats://"},
        {"--in-flight", "0", "from 1 to 16384"},
        {"--replicas", "6", "from 1 to 5"},
        {"--max-age", "soon", "expected a duration"},
        {"--name", "mine", "for import"},
        {"--tls-key", "key", "go together"},
        {"--user", "me", "go together"},
        {"--ordered", "--in-flight=2", "one message"},
        {"--sujbect", "a", "did you mean --subject?"},
        {"--\033[2J", "a", "unknown"},
        {"--subject", NULL, "needs a value"},
    };

    for (size_t i = 0; i < ELEMENTS(cases); i++)
        assert_wrong(EXPORT(cases[i][0], cases[i][1]), cases[i][2]);
    assert_wrong(IMPORT("--name", "a.b"), "A-Z");
    assert_wrong(IMPORT("--subject", "a.>.b"), "the last");
    assert_wrong(bridge_spawn(here, ARGV("export", "jobs", "--subject", "jobs")), "give the NATS server");
    assert_wrong(bridge_spawn(here, ARGV("export", "jobs", "--server", nats->url)), "give the subject");
    assert_wrong(bridge_spawn(here, ARGV("export", "a b", "--server", nats->url, "--subject", "a")), "name");
    assert_wrong(bridge_spawn(here, ARGV("jobs")), "'export QUEUE' or 'import QUEUE'");
    assert_contains(bridge_join(bridge_spawn(here, ARGV("--help")), 0), "Usage: shmq-bridge export");
}

static void a_secret_on_the_command_line_is_refused_and_not_repeated(void **state) {
    char url[64];

    snprintf(url, sizeof(url), "nats://me:s3cret@127.0.0.1:%d", nats->port);
    assert_wrong(EXPORT("--server", url), "--password-file");
    assert_wrong(EXPORT("--server", strstr(url, "s3cret")), "--token-file");
    assert_wrong(EXPORT("--subject", url), "--password-file");
    assert_wrong(EXPORT("--secret=s3cret"), "--secret");
    assert_wrong(EXPORT("-ps3cret"), "unknown");
    assert_wrong(EXPORT("s3cret"), "expected");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        COLD_TEST(wrong_usage_names_the_cause),
        COLD_TEST(a_secret_on_the_command_line_is_refused_and_not_repeated),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
