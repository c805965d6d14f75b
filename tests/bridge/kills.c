/* Deaths under traffic. The death of a cluster's leader is in cluster.c. */
#include "tests/bridge/traffic.h"

static void a_killed_exporter_loses_nothing_and_stores_nothing_twice(void **state) {
    struct traffic *traffic = traffic_start();
    struct bridge *importer = IMPORT();

    for (int i = 0; i < 4; i++) {
        struct bridge *exporter = EXPORT();

        traffic_await_flow(traffic);
        bridge_kill(exporter);
    }
    struct bridge *exporter = EXPORT();
    traffic_finish(traffic);
    assert_int_equal(server_figure(nats, STREAM_INFO, "messages"), traffic->sent);
    assert_int_equal(traffic->repeated, 0);
    bridge_stop(exporter);
    bridge_stop(importer);
}

static void a_message_stays_on_loan_until_it_is_acknowledged(void **state) {
    CREATE(here, "jobs");
    struct bridge *exporter = EXPORT();
    send_numbers(0, 500, 64);
    AWAIT(queue_status(here, "jobs")->dequeued == 500);

    /* The server stores these, and the exporter dies before it hears of that. The connection stays open until
     * then, because a server drops what it has not read from one that it cannot write to. */
    child_stop(nats->pid);
    send_numbers(500, 600, 64);
    AWAIT(queue_status(here, "jobs")->held == 100 && server_unread(nats) >= 100 * 64);
    child_stop(exporter->pid);
    child_continue(nats->pid);
    AWAIT(server_figure(nats, STREAM_INFO, "messages") > 500);
    bridge_kill(exporter);
    assert_int_equal(queue_status(here, "jobs")->dequeued, 500);

    assert_ok(shmq_shutdown_by_name("jobs"));
    bridge_join(EXPORT(), 0);
    assert_int_equal(queue_status(here, "jobs")->dequeued, 600);
    assert_int_equal(server_figure(nats, STREAM_INFO, "messages"), 600);
}

static void a_silent_server_is_reported_and_waited_for(void **state) {
    CREATE(here, "jobs");
    struct bridge *exporter = EXPORT();
    send_numbers(0, 100, 64);
    AWAIT(queue_status(here, "jobs")->dequeued == 100);

    child_stop(nats->pid);
    send_numbers(100, 200, 64);
    bridge_await(exporter, "cannot publish: no answer");
    assert_int_equal(queue_status(here, "jobs")->dequeued, 100);
    child_continue(nats->pid);
    AWAIT(queue_status(here, "jobs")->dequeued == 200);
    assert_int_equal(server_figure(nats, STREAM_INFO, "messages"), 200);
    bridge_stop(exporter);
}

static void a_killed_importer_loses_nothing(void **state) {
    struct traffic *traffic = traffic_start();
    struct bridge *exporter = EXPORT(), *importer = IMPORT("--ack-wait", "1s");

    traffic_await_flow(traffic);
    bridge_kill(importer);
    importer = IMPORT();
    traffic_await_flow(traffic);

    /* And once when it certainly has messages that it could not commit. */
    child_stop(traffic->consumer);
    AWAIT(queue_status(there, "jobs")->depth >= 255 &&
          server_figure(nats, CONSUMER_INFO, "num_ack_pending") > 0);
    bridge_kill(importer);
    child_continue(traffic->consumer);
    importer = IMPORT();
    traffic_finish(traffic);
    bridge_stop(exporter);
    bridge_stop(importer);
}

static void the_death_of_the_only_server_loses_and_repeats_nothing(void **state) {
    struct traffic *traffic = traffic_start();
    struct bridge *exporter = EXPORT(), *importer = IMPORT("--ack-wait", "1s");

    for (int i = 0; i < 2; i++) {
        traffic_await_flow(traffic);
        server_kill(nats);
        bridge_await(exporter, "no NATS server is there");
        server_start(nats, "");
    }
    traffic_await_flow(traffic);
    traffic_finish(traffic);
    assert_int_equal(server_figure(nats, STREAM_INFO, "messages"), traffic->sent);
    assert_int_equal(traffic->repeated, 0);
    bridge_stop(exporter);
    bridge_stop(importer);
}

static void stopping_either_side_repeats_and_reorders_nothing(void **state) {
    struct traffic *traffic = traffic_start();
    struct bridge *exporter = EXPORT(), *importer = IMPORT("--ack-wait", "1h", "--in-flight", "500");

    for (int i = 0; i < 2; i++) {
        traffic_await_flow(traffic);
        bridge_stop(exporter);
        exporter = EXPORT();
        traffic_await_flow(traffic);
        child_stop(traffic->consumer);
        AWAIT(queue_status(there, "jobs")->depth >= 255);
        bridge_stop(importer);
        child_continue(traffic->consumer);
        importer = IMPORT("--in-flight", "500");
    }
    traffic_finish(traffic);
    assert_int_equal(queue_status(here, "jobs")->redelivered, 0);
    assert_int_equal(traffic->repeated, 0);
    assert_int_equal(traffic->overtaken, 0);
    bridge_stop(exporter);
    bridge_stop(importer);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BRIDGE_TEST(a_killed_exporter_loses_nothing_and_stores_nothing_twice),
        BRIDGE_TEST(a_message_stays_on_loan_until_it_is_acknowledged),
        BRIDGE_TEST(a_silent_server_is_reported_and_waited_for),
        BRIDGE_TEST(a_killed_importer_loses_nothing),
        BRIDGE_TEST(the_death_of_the_only_server_loses_and_repeats_nothing),
        BRIDGE_TEST(stopping_either_side_repeats_and_reorders_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
