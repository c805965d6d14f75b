#include "daemon/server.h"

#include <sys/epoll.h>

#include "daemon/log.h"
#include "daemon/timer.h"
#include "internal/base.h"

/* Bounds the daemon's memory, where its descriptors would allow more. */
#define MOST_CONNECTIONS 8192
#define ACCEPT_BATCH     64
#define PAUSE_US         100000

static uint64_t capacity(const struct server *server) {
    /* Each may need a second one, for a chore. */
    uint64_t spare = (registry_spare_descriptors(server->registry) + 1) / 2;

    return spare < MOST_CONNECTIONS ? spare : MOST_CONNECTIONS;
}

bool server_can_park(const struct server *server, const struct connection *connection) {
    const struct user *user = connection->charge.user;
    uint64_t limit = quota_limit(&server->registry->quotas, user->uid, RESOURCE_CONNECTIONS);

    return user->used[RESOURCE_CONNECTIONS] <= limit / 2 && server->n_connections <= capacity(server) / 2;
}

int server_line_up(struct server *server, struct connection *connection) {
    if (!connection->prev_in_line)
        DL_APPEND2(server->line, connection, prev_in_line, next_in_line);
    return timer_start(server->working, 0);
}

static void leave_line(struct server *server, struct connection *connection) {
    if (!connection->prev_in_line)
        return;
    /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): a head with no next is its own prev */
    DL_DELETE2(server->line, connection, prev_in_line, next_in_line);
    connection->prev_in_line = connection->next_in_line = NULL;
}

/* Serve the first in line of the user who has waited longest. */
static int on_turn(sd_event_source *source, uint64_t now, void *userdata) {
    struct server *server = userdata;
    struct connection *chosen = server->line;

    (void)now;
    if (!chosen)
        return 0;
    for (struct connection *connection = chosen; connection; connection = connection->next_in_line)
        if (connection->charge.user->last_turn < chosen->charge.user->last_turn)
            chosen = connection;
    chosen->charge.user->last_turn = ++server->turns;
    leave_line(server, chosen);
    connection_take_turn(chosen);
    return server->line ? timer_start(source, 0) : 0;
}

void server_forget(struct server *server, struct connection *connection) {
    leave_line(server, connection);
    if (!connection->prev)
        return;
    DL_DELETE(server->connections, connection);
    server->n_connections--;
}

static struct connection *oldest_idle(const struct server *server, uint32_t uid) {
    for (struct connection *connection = server->connections; connection; connection = connection->next)
        if (connection->peer.credentials.uid == uid && connection_is_idle(connection))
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

    struct connection *idle = oldest_idle(server, oldest->peer.credentials.uid);
    failure_set(&why,
                "the daemon has too many connections, and most are this user's; make fewer calls at once");
    connection_drop(idle ? idle : oldest, -EDQUOT, &why);
}

static void admit(struct server *server, struct connection *connection) {
    struct quotas *quotas = &server->registry->quotas;
    uint32_t uid = connection->peer.credentials.uid;
    struct failure why;

    /* A user at the quota trades an idle connection for the new one, and so is never locked out by it. */
    if (quota_check(quotas, uid, RESOURCE_CONNECTIONS, 1, &why) < 0) {
        struct connection *idle = oldest_idle(server, uid);

        connection_drop(idle ? idle : connection, -EDQUOT, &why);
        if (!idle)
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
    connection_read(connection);
}

static int on_pause_over(sd_event_source *source, uint64_t now, void *userdata) {
    struct server *server = userdata;

    (void)source, (void)now;
    return sd_event_source_set_enabled(server->accepting, SD_EVENT_ON);
}

static int accept_one(struct server *server, int listener_fd) {
    struct connection *connection = NULL;

    int fd = accept4(listener_fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    int r = fd < 0 ? -errno : connection_new(&connection, server, fd);
    if (connection)
        admit(server, connection);
    return r;
}

static int on_connect(sd_event_source *source, int listener_fd, uint32_t events, void *userdata) {
    struct server *server = userdata;
    int r = 0;

    (void)events;
    /* The backlog is first come, first served, so keep it short. */
    for (unsigned i = 0; r >= 0 && i < ACCEPT_BATCH; i++)
        r = accept_one(server, listener_fd);
    if (r >= 0 || r == -EAGAIN || r == -EINTR || r == -ECONNABORTED)
        return 0;

    /* The socket stays readable, so trying again at once would spin. */
    log_event(EVENT_DROPPED, NULL, geteuid(), "cannot accept a connection: %s", strerror(-r));
    if (timer_start(server->pause, PAUSE_US) >= 0)
        (void)sd_event_source_set_enabled(source, SD_EVENT_OFF);
    return 0;
}

int server_start(struct server *server, sd_event *event, struct registry *registry, int listener_fd) {
    *server = (struct server){.event = event, .registry = registry};

    int r = sd_event_add_io(event, &server->accepting, listener_fd, EPOLLIN, on_connect, server);
    if (r >= 0)
        r = timer_new(&server->pause, event, on_pause_over, server);
    return r < 0 ? r : timer_new(&server->working, event, on_turn, server);
}

void server_stop(struct server *server) {
    struct connection *connection, *next;

    DL_FOREACH_SAFE(server->connections, connection, next) {
        connection_free(connection);
    }
    server->accepting = sd_event_source_disable_unref(server->accepting);
    server->working = sd_event_source_disable_unref(server->working);
    server->pause = sd_event_source_disable_unref(server->pause);
}
