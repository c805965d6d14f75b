/* The alert rules and the units of qctl metrics. No systemd runs here: its tools only read files. */
#include "tests/qctl/monitor/programs.h"

static const char rules[] = SOURCE_DIR "/systemd/alerts.yml";
static const char cases[] = SOURCE_DIR "/tests/qctl/monitor/alerts.yml";

static void each_alert_fires_when_it_should_and_only_then(void **state) {
    NEED("promtool");
    assert_succeeds(RUN("promtool", "check", "rules", rules));
    assert_succeeds(RUN("promtool", "test", "rules", cases));
}

static void the_rules_use_only_metrics_that_exist(void **state) {
    char names[4096], heading[128];

    assert_succeeds(QCTL("create", "failed"));
    assert_succeeds(QCTL("create", "jobs", "--dead-letter", "failed", "--max-deliveries", "3"));
    assert_succeeds(QCTL("create", "gate", "--kind", "mutex"));
    assert_ok(child_capture(ARGV("grep", "-o", "shmq_[a-z_]*", rules), names, sizeof(names)));

    const char *text = QCTL("metrics")->out;
    for (char *name = strtok(names, "\n"); name; name = strtok(NULL, "\n")) {
        snprintf(heading, sizeof(heading), "# TYPE %s ", name);
        assert_contains(text, heading);
    }
}

static void the_units_are_valid_and_find_the_installed_qctl(void **state) {
    const struct daemon *daemon = *state;
    const char *install = "\"$1\" -DCMAKE_INSTALL_PREFIX=\"$0\" -P \"$2/systemd/cmake_install.cmake\"";
    const char *verify = "cd \"$0/lib/systemd/system\" && systemd-analyze verify --man=no ./shmq-metrics.*";

    NEED("systemd-analyze");
    assert_succeeds(RUN("sh", "-c", install, daemon->directory, CMAKE_COMMAND, BUILD_DIR));
    assert_fails(RUN("sh", "-c", verify, daemon->directory), 1, "/bin/qctl");

    assert_succeeds(RUN("sh", "-c", "ln -s \"$1/bin\" \"$0\"", daemon->directory, BUILD_DIR));
    const struct outcome *outcome = RUN("sh", "-c", verify, daemon->directory);
    assert_succeeds(outcome);
    assert_null(strstr(outcome->err, "shmq-metrics")); /* an unknown key is only a warning */
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STOPPED_TEST(each_alert_fires_when_it_should_and_only_then),
        DAEMON_TEST(the_rules_use_only_metrics_that_exist),
        STOPPED_TEST(the_units_are_valid_and_find_the_installed_qctl),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
