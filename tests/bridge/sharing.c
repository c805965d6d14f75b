/* Several importers, and importers that have to wait. */
#include "tests/bridge/bridge.h"

#define IMPORT_INTO(queue, ...) BRIDGE(there, "import", queue, __VA_ARGS__)

static void export_numbers(uint64_t count, size_t size) {
    CREATE(here, "jobs", .max_message = size);
    struct bridge *exporter = EXPORT();
    send_numbers(0, count, size);
    assert_ok(shmq_shutdown_by_name("jobs"));
    bridge_join(exporter, 0);
}

static void importers_share_unless_they_have_names(void **state) {
    static const char *const queues[] = {"first", "second", "named"};
    struct bridge *importers[3];
    bool seen[1000] = {false};

    for (size_t i = 0; i < 3; i++) {
        CREATE(there, queues[i], .capacity = i < 2 ? 500 : 1000);
        importers[i] = i < 2 ? IMPORT_INTO(queues[i], "--in-flight", "10") : NULL;
    }
    export_numbers(1000, 64);
    importers[2] = IMPORT_INTO("named", "--name", "archive");
    expect_numbers("named", 0, 1000);

    /* Neither queue has room for all, so both get some. */
    AUTO(detachp) shmq *first = queue_attach(there, "first", SHMQ_CONSUMER);
    AUTO(detachp) shmq *second = queue_attach(there, "second", SHMQ_CONSUMER);
    AWAIT(shmq_depth(first) > 400 && shmq_depth(second) > 400);
    for (size_t i = 0; i < ELEMENTS(seen); i++) {
        AWAIT(shmq_depth(first) + shmq_depth(second) > 0);
        uint64_t number = take_number(shmq_depth(first) > 0 ? first : second);
        assert_true(number < ELEMENTS(seen) && !seen[number]);
        seen[number] = true;
    }
    for (size_t i = 0; i < 3; i++)
        bridge_kill(importers[i]);
}

static void an_importer_that_waits_for_room_keeps_its_messages(void **state) {
    export_numbers(3000, 64);
    CREATE(there, "full", .capacity = 16);
    CREATE(there, "roomy", .capacity = 4096);
    struct bridge *waiting = IMPORT_INTO("full", "--ack-wait", "2s", "--in-flight", "2000");
    AWAIT(server_figure(nats, CONSUMER_INFO, "num_pending") == 1000);

    /* It holds up no other importer, and even after ack_wait that one gets none of its messages. */
    struct bridge *other = IMPORT_INTO("roomy", "--ack-wait", "2s");
    expect_numbers("roomy", 2000, 3000);
    sleep_ns(2500 * NS_PER_MS);
    expect_numbers("full", 0, 2000);
    assert_int_equal(queue_status(there, "roomy")->enqueued, 1000);
    bridge_kill(waiting);
    bridge_kill(other);
}

static void a_full_queue_takes_bounded_memory(void **state) {
    export_numbers(1000, 64 << 10);
    CREATE(there, "jobs", .capacity = 2, .max_message = 64 << 10);
    struct bridge *importer = IMPORT();
    expect_numbers("jobs", 0, 300);
    AWAIT(server_figure(nats, CONSUMER_INFO, "num_ack_pending") > 150);
    assert_in_range(server_figure(nats, CONSUMER_INFO, "num_ack_pending"), 150, 256);
    expect_numbers("jobs", 300, 1000);
    assert_in_range(process_figure(importer->pid, "status", "VmHWM:"), 1, 48 << 10);
    bridge_kill(importer);
}

static void a_message_that_comes_again_is_not_committed_again(void **state) {
    export_numbers(100, 64);
    CREATE(there, "jobs", .capacity = 16);
    struct bridge *importer = IMPORT("--ack-wait", "1s", "--in-flight", "100");
    AWAIT(queue_status(there, "jobs")->depth == 16);
    AWAIT(server_figure(nats, CONSUMER_INFO, "num_ack_pending") == 84);

    /* A consumer made anew has forgotten every acknowledgement. */
    server_do(nats, "CONSUMER.DELETE.shmq_jobs.shmq_jobs", "");
    expect_numbers("jobs", 0, 100);
    AWAIT(server_figure(nats, CONSUMER_INFO, "num_pending") == 0 &&
          server_figure(nats, CONSUMER_INFO, "num_ack_pending") == 0);
    assert_int_equal(queue_status(there, "jobs")->enqueued, 100);
    bridge_kill(importer);
}

static void ordered_keeps_the_order_through_a_death(void **state) {
    export_numbers(100, 64);
    CREATE(there, "jobs", .capacity = 16);
    struct bridge *importer = IMPORT("--ordered", "--ack-wait", "1s");
    AWAIT(server_figure(nats, CONSUMER_INFO, "num_pending") == 100 - 17);
    bridge_kill(importer);
    importer = IMPORT("--ordered");
    expect_numbers("jobs", 0, 100);
    bridge_kill(importer);

    bridge_kill(bridge_await(IMPORT("--name", "loose"), "importing"));
    assert_contains(bridge_join(IMPORT("--name", "loose", "--ordered"), EXIT_STUCK),
                    "not created with --ordered");
}

/* A consumer that keeps the original pace is busy when the pull expires, and so drops it in silence. */
static void a_pull_that_expires_under_traffic_is_no_setback(void **state) {
    CREATE(here, "jobs");
    CREATE(there, "jobs");
    struct bridge *exporter = bridge_await(EXPORT(), "exporting");
    for (uint64_t number = 0; number < 35; number++) {
        send_numbers(number, number + 1, 64);
        sleep_ns(20 * NS_PER_MS);
    }
    AWAIT(queue_status(here, "jobs")->dequeued == 35);
    bridge_stop(exporter);

    server_do(nats, "CONSUMER.DURABLE.CREATE.shmq_jobs.paced",
              "{\"stream_name\":\"shmq_jobs\",\"config\":{\"durable_name\":\"paced\","
              "\"ack_policy\":\"explicit\",\"replay_policy\":\"original\"}}");
    struct bridge *importer = IMPORT("--name", "paced");
    expect_numbers("jobs", 0, 35);
    bridge_kill(importer);
    assert_null(strstr(bridge_log(importer), "waiting"));
}

static void a_wildcard_imports_several_subjects(void **state) {
    CREATE(there, "jobs");
    struct bridge *importer = bridge_await(IMPORT("--subject", "jobs.*"), "importing");
    CREATE(here, "jobs");
    for (uint64_t i = 0; i < 2; i++) {
        struct bridge *exporter = EXPORT("--subject", i ? "jobs.b" : "jobs.a");

        send_numbers(i, i + 1, 64);
        expect_numbers("jobs", i, i + 1);
        bridge_stop(exporter);
    }
    bridge_kill(importer);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BRIDGE_TEST(importers_share_unless_they_have_names),
        BRIDGE_TEST(an_importer_that_waits_for_room_keeps_its_messages),
        BRIDGE_TEST(a_full_queue_takes_bounded_memory),
        BRIDGE_TEST(a_message_that_comes_again_is_not_committed_again),
        BRIDGE_TEST(ordered_keeps_the_order_through_a_death),
        BRIDGE_TEST(a_pull_that_expires_under_traffic_is_no_setback),
        BRIDGE_TEST(a_wildcard_imports_several_subjects),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
