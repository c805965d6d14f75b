#include "daemon/server.h"

#include <sys/epoll.h>

#include "daemon/log.h"
#include "internal/base.h"

/* Bounds the daemon's memory, where its descriptors would allow more. */
#define MOST_CONNECTIONS 8192
#define PAUSE_US         100000

static uint64_t capacity(const struct server *server) {
    uint64_t spare = registry_spare_descriptors(server->registry);

    return spare < MOST_CONNECTIONS ? spare : MOST_CONNECTIONS;
}

bool server_can_park(const struct server *server, const struct connection *connection) {
    const struct user *user = connection->charge.user;
    uint64_t limit = quota_limit(&server->registry->quotas, user->uid, RESOURCE_CONNECTIONS);

    return user->used[RESOURCE_CONNECTIONS] <= limit / 2 && server->n_connections <= capacity(server) / 2;
}

void server_forget(struct server *server, struct connection *connection) {
    if (!connection->prev)
        return;
    DL_DELETE(server->connections, connection);
    server->n_connections--;
}

/* The user's oldest connection that is waiting for its client, rather than the client for it. */
static struct connection *find_stalled(const struct server *server, uint32_t uid) {
    for (struct connection *connection = server->connections; connection; connection = connection->next)
        if (connection->peer.credentials.uid == uid &&
            (connection->stage == STAGE_RECEIVING || connection->stage == STAGE_PARKED))
            return connection;
    return NULL;
}

/* Room comes from whoever holds the most. */
static void make_room(struct server *server) {
    struct connection *oldest = server->connections;
    struct failure why;

    for (struct connection *connection = oldest; connection; connection = connection->next)
        if (connection->charge.user->used[RESOURCE_CONNECTIONS] >
            oldest->charge.user->used[RESOURCE_CONNECTIONS])
            oldest = connection;
    if (!oldest)
        return;

    struct connection *stalled = find_stalled(server, oldest->peer.credentials.uid);
    failure_set(&why,
                "the daemon has too many connections, and most are this user's; make fewer calls at once");
    connection_drop(stalled ? stalled : oldest, -EDQUOT, &why);
}

static void admit(struct server *server, struct connection *connection) {
    struct quotas *quotas = &server->registry->quotas;
    uint32_t uid = connection->peer.credentials.uid;
    struct failure why;

    /* A user at the quota trades a stalled connection for the new one, and so is never locked out by it. */
    if (quota_check(quotas, uid, RESOURCE_CONNECTIONS, 1, &why) < 0) {
        struct connection *stalled = find_stalled(server, uid);

        connection_drop(stalled ? stalled : connection, -EDQUOT, &why);
        if (!stalled)
            return;
    }
    if (server->n_connections >= capacity(server))
        make_room(server);
    if (quota_charge(quotas, uid, &connection->charge) < 0) {
        connection_drop(connection, EXPLAIN(&why, -ENOMEM, "the daemon is out of memory"), &why);
        return;
    }
    DL_APPEND(server->connections, connection);
    server->n_connections++;
}

static int on_pause_over(sd_event_source *source, uint64_t now, void *userdata) {
    struct server *server = userdata;

    (void)source, (void)now;
    return sd_event_source_set_enabled(server->accepting, SD_EVENT_ON);
}

static int on_connect(sd_event_source *source, int listener_fd, uint32_t events, void *userdata) {
    struct server *server = userdata;
    struct connection *connection = NULL;

    (void)events;
    int fd = accept4(listener_fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    int r = fd < 0 ? -errno : connection_new(&connection, server, fd);
    if (connection) {
        admit(server, connection);
    } else if (r != -EAGAIN && r != -EINTR && r != -ECONNABORTED) {
        /* The socket stays readable, so trying again at once would spin. */
        log_event(EVENT_DROPPED, NULL, geteuid(), "cannot accept a connection: %s", strerror(-r));
        if (sd_event_source_set_time_relative(server->pause, PAUSE_US) >= 0 &&
            sd_event_source_set_enabled(server->pause, SD_EVENT_ONESHOT) >= 0)
            (void)sd_event_source_set_enabled(source, SD_EVENT_OFF);
    }
    return 0;
}

int server_start(struct server *server, sd_event *event, struct registry *registry, int listener_fd) {
    *server = (struct server){.event = event, .registry = registry};

    int r = sd_event_add_io(event, &server->accepting, listener_fd, EPOLLIN, on_connect, server);
    if (r >= 0)
        r = sd_event_add_time(event, &server->pause, CLOCK_MONOTONIC, 0, PAUSE_US / 10, on_pause_over,
                              server);
    return r < 0 ? r : sd_event_source_set_exit_on_failure(server->pause, true);
}

void server_stop(struct server *server) {
    struct connection *connection, *next;

    DL_FOREACH_SAFE(server->connections, connection, next) {
        connection_free(connection);
    }
    server->accepting = sd_event_source_disable_unref(server->accepting);
    server->pause = sd_event_source_disable_unref(server->pause);
}
