/* Accepting connections, and choosing whose to drop when there are too many. */
#pragma once

#include "daemon/connection.h"

struct server {
    sd_event *event;
    struct registry *registry;
    sd_event_source *accepting, *pause;
    struct connection *connections; /* oldest first */
    uint64_t n_connections;
};

int server_start(struct server *server, sd_event *event, struct registry *registry, int listener_fd);
void server_stop(struct server *server);

void server_forget(struct server *server, struct connection *connection);

/* Whether this connection may stay open indefinitely, and still leave its user room for other calls. */
bool server_can_park(const struct server *server, const struct connection *connection);
