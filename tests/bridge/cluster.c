/* Three servers. An election takes 4 to 9 s, so there is one death. */
#include "tests/bridge/traffic.h"

/* There may be several: a candidate whose log is behind loses, and puts off the other's turn. */
#define ELECTIONS_NS (180 * NS_PER_S)

static void start_cluster(struct server *servers[3]) {
    for (size_t i = 0; i < 3; i++) {
        char settings[256];

        snprintf(settings, sizeof(settings),
                 "cluster { name: test, listen: 127.0.0.1:%d, routes: [\"nats://127.0.0.1:%d\", "
                 "\"nats://127.0.0.1:%d\"] }",
                 servers[i]->route_port, servers[(i + 1) % 3]->route_port, servers[(i + 2) % 3]->route_port);
        server_start(servers[i], settings);
    }
}

/* NULL if there is none just now. */
static struct server *stream_leader(struct server *servers[3]) {
    const char *leader = strstr(server_ask(servers[0], STREAM_INFO, ""), "\"leader\":\"nats");

    return leader ? servers[leader[strlen("\"leader\":\"nats")] - '0'] : NULL;
}

static void every_message_survives_the_death_of_the_leader(void **state) {
    struct server *servers[] = {nats, server_new(here->directory), server_new(here->directory)}, *leader;
    char all[128];

    daemon_start(here);
    daemon_start(there);
    start_cluster(servers);
    struct traffic *traffic = traffic_start();
    bridge_stop(bridge_await(EXPORT(), "exporting"));
    AWAIT((leader = stream_leader(servers)));
    assert_int_equal(server_figure(leader, STREAM_INFO, "num_replicas"), 3);

    /* Both start on the leader. The importer is given the others, and the exporter has to learn of them. */
    nats = leader;
    snprintf(all, sizeof(all), "%s,%s,%s", servers[0]->url, servers[1]->url, servers[2]->url);
    struct bridge *exporter = EXPORT(), *importer = IMPORT("--server", all, "--ack-wait", "1s");
    traffic_await_flow(traffic);
    traffic_await_flow(traffic);
    AWAIT((leader = stream_leader(servers)));
    server_kill(leader);

    traffic_await_flow_within(traffic, ELECTIONS_NS);
    traffic_finish(traffic);
    /* A follower can store and deliver a message before the leader has stored and acknowledged it. */
    AWAIT(queue_status(here, "jobs")->dequeued == traffic->sent);
    assert_int_equal(server_figure(servers[leader == servers[0]], STREAM_INFO, "messages"), traffic->sent);
    assert_int_equal(traffic->repeated, 0);
    bridge_stop(exporter);
    bridge_stop(importer);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        COLD_TEST(every_message_survives_the_death_of_the_leader),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
