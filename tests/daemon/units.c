/* The units as they are installed. No systemd runs here: its tools only read the files. */
#include <sys/stat.h>

#include "tests/daemon/stage.h"

static char output[1 << 14];

/* Returns the prefix, which has the two characters that a unit must escape. */
static const char *install(const struct daemon *daemon) {
    static char prefix[64], definition[128];

    snprintf(prefix, sizeof(prefix), "%s/100%% mine", daemon->directory);
    snprintf(definition, sizeof(definition), "-DCMAKE_INSTALL_PREFIX=%s", prefix);
    const char *script = BIN_DIR "/../systemd/cmake_install.cmake";
    assert_ok(child_capture(ARGV(CMAKE_COMMAND, definition, "-P", script), output, sizeof(output)));
    MUST(mkdir(path_in(prefix, "bin"), 0755));
    MUST(symlink(BIN_DIR "/shmqd", path_in(prefix, "bin/shmqd")));
    return prefix;
}

static bool have_systemd_analyze(void) {
    return child_capture(ARGV("sh", "-c", "systemd-analyze --help | grep -e --offline"), output,
                         sizeof(output)) == 0;
}

static void the_system_unit_scores_at_most_one_and_a_half(void **state) {
    if (!have_systemd_analyze())
        SKIP("it needs systemd-analyze, of systemd 250 or later");

    /* The threshold is in tenths. */
    const char *unit = path_in(install(*state), "lib/systemd/system/shmqd.service");
    if (child_capture(ARGV("systemd-analyze", "security", "--offline=true", "--threshold=15", unit), output,
                      sizeof(output)) != 0)
        FAIL("%s", output);
    assert_contains(output, "Overall exposure level for shmqd.service");
}

static void every_unit_is_valid_and_finds_the_installed_daemon(void **state) {
    if (!have_systemd_analyze())
        SKIP("it needs systemd-analyze, of systemd 250 or later");

    const char *prefix = install(*state);
    const char *verify =
        "cd \"$0/lib/systemd/$1\" && XDG_RUNTIME_DIR=$0 systemd-analyze verify --$1 --man=no "
        "--recursive-errors=no ./shmqd.service ./shmqd.socket 2>&1";
    for (int user = 0; user < 2; user++)
        if (child_capture(ARGV("sh", "-c", verify, prefix, user ? "user" : "system"), output,
                          sizeof(output)) != 0)
            FAIL("%s", output);

    MUST(unlink(path_in(prefix, "bin/shmqd")));
    assert_int_not_equal(child_capture(ARGV("sh", "-c", verify, prefix, "system"), output, sizeof(output)),
                         0);
    assert_contains(output, path_in(prefix, "bin/shmqd"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STOPPED_TEST(the_system_unit_scores_at_most_one_and_a_half),
        STOPPED_TEST(every_unit_is_valid_and_finds_the_installed_daemon),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
