/* Accepting connections, and sharing the daemon fairly among their users.
 *
 * Accepting and reading are cheap, and happen at once. Serving is not, so users take turns at it: however
 * many requests one has lined up, another waits for just one of them. */
#pragma once

#include "daemon/connection.h"

struct server {
    sd_event *event;
    struct registry *registry;
    sd_event_source *accepting, *pause, *working;
    struct connection *connections; /* oldest first */
    struct connection *line;        /* those that wait for a turn */
    uint64_t n_connections, turns;
};

int server_start(struct server *server, sd_event *event, struct registry *registry, int listener_fd);
void server_stop(struct server *server);

/* Arrange for one connection_take_turn(). */
int server_line_up(struct server *server, struct connection *connection);
void server_forget(struct server *server, struct connection *connection);

/* Whether this connection may stay open indefinitely, and still leave its user room for other calls. */
bool server_can_park(const struct server *server, const struct connection *connection);
