/* TLS, and each way to log in. The tests run in the directory that has the secrets. */
#include "tests/bridge/bridge.h"

#define SECRET "s3cr\"et\\"

#define SECURE_TEST(test) cmocka_unit_test_setup_teardown(test, setup, world_teardown)

static int setup(void **state) {
    world_setup_cold(state);
    daemon_start(here);
    daemon_start(there);
    MUST(chdir(here->directory));
    CREATE(here, "jobs");
    CREATE(there, "jobs");
    return 0;
}

static void make_secrets(void) {
    child_join(child_spawn(ARGV(SOURCE_DIR "/make-secrets", "."), -1, -1, -1));
}

static void assert_carries(struct bridge *exporter, struct bridge *importer) {
    send_numbers(0, 1000, 4096);
    expect_numbers("jobs", 0, 1000);
    bridge_stop(exporter);
    bridge_kill(importer);
    assert_null(strstr(bridge_log(exporter), "s3cr"));
    assert_null(strstr(bridge_log(importer), "s3cr"));
}

static void assert_refused(struct bridge *bridge, const char *why) {
    const char *log = bridge_join(bridge, 1);

    assert_contains(log, why);
    assert_null(strstr(log, "s3cr"));
}

static void tls_checks_both_sides(void **state) {
#define CLIENT "--tls-cert", "client.pem", "--tls-key", "client.key"
    char url[32];

    make_secrets();
    snprintf(url, sizeof(url), "tls://127.0.0.1:%d", nats->port);
    server_start(nats, "");
    assert_refused(bridge_spawn(here, ARGV("export", "jobs", "--server", url, "--subject", "jobs")),
                   "does not insist on TLS");
    server_kill(nats);

    server_start(nats, "tls { cert_file: elsewhere.pem, key_file: elsewhere.key }");
    assert_refused(EXPORT("--tls-ca", "ca.pem"), "mismatch");
    server_kill(nats);

    server_start(nats, "tls { cert_file: server.pem, key_file: server.key, ca_file: ca.pem, verify: true }");
    assert_refused(EXPORT("--tls-ca", "stranger.pem", CLIENT), "--tls-ca");
    assert_refused(EXPORT("--tls-ca", "client.key"), "expected certificates in PEM");
    assert_refused(EXPORT("--tls-cert", "client.pem", "--tls-key", "server.key"), "given to --tls-key");
    bridge_kill(bridge_await(EXPORT("--tls-ca", "ca.pem"), "--tls-cert"));
    assert_carries(EXPORT("--tls-ca", "ca.pem", CLIENT), IMPORT("--tls-ca", "ca.pem", CLIENT));
}

static void a_credentials_file_logs_in(void **state) {
    make_secrets();
    server_start(nats, "include operator.conf");
    assert_refused(EXPORT(), "Authorization Violation");
    assert_refused(EXPORT("--credentials", "forged.creds"), "Authorization Violation");
    file_write("junk.creds", SECRET "\n");
    assert_refused(EXPORT("--credentials", "junk.creds"), "JWT and seed");
    assert_carries(EXPORT("--credentials", "user.creds"), IMPORT("--credentials", "user.creds"));
}

static void a_password_comes_from_a_file(void **state) {
    server_start(nats, "authorization { user: bridge, password: '" SECRET "' }");
    file_write("right", SECRET "\n");
    file_write("wrong", SECRET "!\n");
    assert_refused(EXPORT("--user", "bridge", "--password-file", "wrong"), "Authorization Violation");
    assert_refused(EXPORT("--user", "bridge", "--password", SECRET), "No such file");
    assert_carries(EXPORT("--user", "bridge", "--password-file", "right"),
                   IMPORT("--user", "bridge", "--password-file", "right"));
}

static void a_token_can_be_renewed_under_a_running_bridge(void **state) {
    server_start(nats, "authorization { token: old }");
    file_write("token", "old");
    struct bridge *exporter = bridge_await(EXPORT("--token-file", "token"), "exporting");
    server_kill(nats);
    server_start(nats, "authorization { token: '" SECRET "' }");
    bridge_await(exporter, "Authorization Violation");
    file_write("token", SECRET "\r\n");
    assert_carries(exporter, IMPORT("--token-file", "token"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        SECURE_TEST(tls_checks_both_sides),
        SECURE_TEST(a_credentials_file_logs_in),
        SECURE_TEST(a_password_comes_from_a_file),
        SECURE_TEST(a_token_can_be_renewed_under_a_running_bridge),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
