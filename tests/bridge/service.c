/* The bridge as a service. No systemd runs here: the test listens in its place, and its tools read the unit.
 */
#include <sys/socket.h>
#include <sys/un.h>

#include "tests/bridge/bridge.h"

static int listen_as_manager(void) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int fd = MUST(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));

    snprintf(address.sun_path, sizeof(address.sun_path), "%s/notify", here->directory);
    MUST(bind(fd, (struct sockaddr *)&address, sizeof(address)));
    MUST(setenv("NOTIFY_SOCKET", address.sun_path, 1));
    return fd;
}

/* Only the notice that is awaited may say READY. */
static bool is_notified(int fd, const char *text) {
    char notice[2048] = "";

    if (recv(fd, notice, sizeof(notice) - 1, 0) < 0)
        return false;
    assert_true(strstr(notice, text) || !strstr(notice, "READY"));
    return strstr(notice, text);
}

static void it_starts_before_all_else_and_is_ready_last(void **state) {
    AUTO(closep) int manager = listen_as_manager();
    struct bridge *exporter = EXPORT();

    unsetenv("NOTIFY_SOCKET");
    AWAIT(is_notified(manager, here->socket));
    daemon_start(here);
    AWAIT(is_notified(manager, "'jobs'"));
    CREATE(here, "jobs");
    send_numbers(0, 100, 64);
    AWAIT(is_notified(manager, "no NATS server is there"));
    assert_int_equal(queue_status(here, "jobs")->depth, 100);

    server_start(nats, "");
    AWAIT(is_notified(manager, "READY=1\nSTATUS=exporting queue 'jobs'"));
    AWAIT(server_figure(nats, STREAM_INFO, "messages") == 100);
    bridge_stop(exporter);
    AWAIT(is_notified(manager, "STOPPING=1"));
}

static void it_stops_while_it_waits(void **state) {
    bridge_stop(bridge_await(IMPORT(), "waiting"));
    daemon_start(there);
    CREATE(there, "jobs");
    bridge_stop(bridge_await(IMPORT(), "no NATS server is there"));
}

static void the_installed_unit_is_valid_and_confined(void **state) {
    static const char script[] =
        "exec 2>&1; \"$1\" -DCMAKE_INSTALL_PREFIX=\"$0\" -P \"$2/../client/bridge/cmake_install.cmake\" &&"
        "cd \"$0/lib/systemd/system\" && grep ^ExecStart= shmq-bridge@.service &&"
        "systemd-analyze verify --man=no --recursive-errors=no ./shmq-bridge@jobs.service &&"
        "systemd-analyze security --offline=true --threshold=20 ./shmq-bridge@jobs.service";
    char output[1 << 14], prefix[64];

    if (child_capture(ARGV("sh", "-c", "systemd-analyze --help | grep -e --offline"), output, sizeof(output)))
        SKIP("it needs systemd-analyze, of systemd 250 or later");
    snprintf(prefix, sizeof(prefix), "%s/prefix", here->directory);
    if (child_capture(ARGV("sh", "-c", script, prefix, CMAKE_COMMAND, BIN_DIR), output, sizeof(output)) != 0)
        FAIL("%s", output);
    assert_contains(output, "/prefix/bin/shmq-bridge ${DIRECTION} ${QUEUE}");
    assert_contains(output, "examples/bridge.env");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        COLD_TEST(it_starts_before_all_else_and_is_ready_last),
        COLD_TEST(it_stops_while_it_waits),
        COLD_TEST(the_installed_unit_is_valid_and_confined),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
