/* Each kind of queue on either side, and the ids that its messages get. */
#include "tests/bridge/bridge.h"

static void every_kind_that_loses_nothing_goes_across_in_order(void **state) {
    static const uint32_t kinds[] = {SHMQ_MPMC, SHMQ_SPSC, SHMQ_RENDEZVOUS, SHMQ_UNBOUNDED, SHMQ_BROADCAST};

    /* Each new queue counts its ids from the start again, and must not be taken for the last. */
    for (size_t i = 0; i < ELEMENTS(kinds); i++) {
        CREATE(here, "jobs", .kind = kinds[i]);
        struct bridge *exporter = bridge_await(EXPORT(), "exporting");
        send_numbers(2000 * i, 2000 * (i + 1), 200);
        assert_ok(shmq_shutdown_by_name("jobs"));
        bridge_join(exporter, 0);
        assert_ok(shmq_remove("jobs"));
    }
    for (size_t i = 0; i < ELEMENTS(kinds); i++) {
        const char name[] = {(char)('a' + i), '\0'};

        CREATE(there, "jobs", .kind = kinds[i], .capacity = 64);
        AUTO(detachp) shmq *q = queue_attach(there, "jobs", SHMQ_CONSUMER);
        struct bridge *importer = IMPORT("--name", name);
        for (uint64_t number = 0; number < 2000 * ELEMENTS(kinds); number++)
            assert_int_equal(take_number(q), number);
        bridge_kill(importer);
        assert_ok(shmq_remove("jobs"));
    }
}

static void a_lossy_queue_exports_what_it_still_has(void **state) {
    CREATE(here, "jobs", .kind = SHMQ_BROADCAST, .flags = SHMQ_LOSSY, .capacity = 16);
    CREATE(there, "jobs");
    struct bridge *exporter = bridge_await(EXPORT(), "exporting");
    child_stop(exporter->pid);
    send_numbers(0, 1000, 64);
    assert_ok(shmq_shutdown_by_name("jobs"));
    child_continue(exporter->pid);
    const char *count = strstr(bridge_join(exporter, 0), "overwrote ");
    assert_non_null(count);
    long missed = strtol(count + strlen("overwrote "), NULL, 10);
    assert_in_range(missed, 1, 1000 - 16);

    struct bridge *importer = IMPORT();
    expect_numbers("jobs", missed, 1000);
    bridge_kill(importer);
}

static void the_latest_value_is_stored_once_for_each_subject(void **state) {
    server_do(nats, "STREAM.CREATE.both", "{\"name\":\"both\",\"subjects\":[\"jobs\",\"copy\"]}");
    CREATE(here, "jobs", .kind = SHMQ_LATEST);
    CREATE(there, "jobs", .kind = SHMQ_LATEST);
    send_numbers(0, 10, 64);
    assert_ok(shmq_shutdown_by_name("jobs"));
    bridge_join(EXPORT(), 0);
    bridge_join(EXPORT(), 0);
    assert_int_equal(server_figure(nats, "STREAM.INFO.both", "messages"), 1);
    bridge_join(EXPORT("--subject", "copy"), 0);
    assert_int_equal(server_figure(nats, "STREAM.INFO.both", "messages"), 2);

    struct bridge *importer = IMPORT("--subject", "copy");
    expect_numbers("jobs", 9, 10);
    bridge_kill(importer);
}

static void a_retry_is_stored_again_after_the_duplicate_window(void **state) {
    CREATE(here, "jobs", .kind = SHMQ_LATEST);
    send_numbers(0, 1, 64);
    assert_ok(shmq_shutdown_by_name("jobs"));
    bridge_join(EXPORT(), 0);
    assert_contains(server_do(nats, STREAM_INFO, ""), "\"duplicate_window\":120000000000");

    server_do(nats, "STREAM.CREATE.brief",
              "{\"name\":\"brief\",\"subjects\":[\"brief\"],\"duplicate_window\":100000000}");
    for (int tries = 0; server_figure(nats, "STREAM.INFO.brief", "messages") < 2; tries++) {
        assert_in_range(tries, 0, 50);
        bridge_join(EXPORT("--subject", "brief"), 0);
        sleep_ns(100 * NS_PER_MS);
    }
}

static void an_empty_message_is_a_message(void **state) {
    CREATE(here, "jobs");
    CREATE(there, "jobs");
    AUTO(detachp) shmq *in = queue_attach(here, "jobs", SHMQ_PRODUCER);
    AUTO(detachp) shmq *out = queue_attach(there, "jobs", SHMQ_CONSUMER);
    struct bridge *exporter = EXPORT(), *importer = IMPORT();
    char byte;

    for (size_t i = 0; i < 5; i++)
        assert_ok(shmq_enqueue(in, "", i % 2, 0));
    for (size_t i = 0; i < 5; i++)
        assert_result(shmq_dequeue(out, &byte, 1, PATIENCE_NS), i % 2);
    bridge_stop(exporter);
    bridge_kill(importer);
}

static void the_end_of_a_queue_ends_its_bridge(void **state) {
    CREATE(here, "jobs");
    CREATE(there, "jobs");
    assert_ok(shmq_shutdown_by_name("jobs"));
    struct bridge *exporter = EXPORT();
    send_numbers(0, 1, 64);
    assert_contains(bridge_join(IMPORT(), EXIT_STUCK), "queue 'jobs' is shut down");
    assert_int_equal(server_figure(nats, CONSUMER_INFO, "num_ack_pending"), 1);

    daemon_use(here);
    assert_ok(shmq_remove("jobs"));
    assert_contains(bridge_join(exporter, 1), "queue 'jobs' was removed");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BRIDGE_TEST(every_kind_that_loses_nothing_goes_across_in_order),
        BRIDGE_TEST(a_lossy_queue_exports_what_it_still_has),
        BRIDGE_TEST(the_latest_value_is_stored_once_for_each_subject),
        BRIDGE_TEST(a_retry_is_stored_again_after_the_duplicate_window),
        BRIDGE_TEST(an_empty_message_is_a_message),
        BRIDGE_TEST(the_end_of_a_queue_ends_its_bridge),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
