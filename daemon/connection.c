#include "daemon/connection.h"

#include <linux/sockios.h>
#include <poll.h>
#include <stdalign.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>

#include "daemon/log.h"
#include "daemon/serve.h"
#include "daemon/server.h"
#include "daemon/timer.h"
#include "internal/base.h"

#define PATIENCE_US (PROTOCOL_PATIENCE_S * UINT64_C(1000000))
#define PROGRESS_US UINT64_C(500000)

void connection_free(struct connection *connection) {
    server_forget(connection->server, connection);
    waiter_cancel(connection->registry, &connection->waiter);
    cursor_close(connection->registry, &connection->cursor);
    chore_free(connection->chore);
    quota_refund(&connection->charge);
    sd_event_source_disable_unref(connection->io);
    sd_event_source_disable_unref(connection->timer);
    closep(&connection->peer.fd);
    free(connection->output);
    free(connection);
}

/* Writing */

static void *append(struct connection *connection, enum reply_type type, int result, size_t size) {
    const struct reply reply = {
        .preamble = {PROTOCOL_MAGIC, PROTOCOL_VERSION},
        .type = type,
        .result = result,
        .size = (uint32_t)size,
    };
    size_t start = connection->written, end = start + sizeof(reply) + size;

    if (end > connection->room) {
        char *larger = realloc(connection->output, 2 * end);
        if (!larger) {
            connection->broken = true;
            return NULL;
        }
        connection->output = larger;
        connection->room = 2 * end;
    }
    memcpy(connection->output + start, &reply, sizeof(reply));
    connection->written = end;
    return connection->output + start + sizeof(reply);
}

void *connection_append(struct connection *connection, enum reply_type type, size_t size) {
    return append(connection, type, 0, size);
}

void connection_finish(struct connection *connection, int result, const struct failure *why) {
    size_t size = result < 0 ? strlen(why->text) : 0;
    void *text = append(connection, REPLY_DONE, result, size);

    if (text && size > 0)
        memcpy(text, why->text, size);
    connection->stage = STAGE_CLOSING;
}

/* Returns whether everything has gone out. */
static bool flush(struct connection *connection) {
    while (!connection->broken && connection->sent < connection->written) {
        ssize_t n = send(connection->peer.fd, connection->output + connection->sent,
                         connection->written - connection->sent, MSG_DONTWAIT | MSG_NOSIGNAL);
        if (n < 0) {
            connection->broken = errno != EAGAIN && errno != EINTR;
            return false;
        }
        connection->sent += (size_t)n;
    }
    connection->sent = connection->written = 0;
    return !connection->broken;
}

void connection_grant(struct connection *connection, int segment_fd, int probe_fd, int door_fd) {
    const int fds[] = {segment_fd, probe_fd, door_fd};
    size_t size = door_fd < 0 ? 2 * sizeof(int) : sizeof(fds);
    alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(fds))] = {0};
    struct msghdr message = {
        .msg_iov = &(struct iovec){&(char){0}, 1},
        .msg_iovlen = 1,
        .msg_control = control,
        .msg_controllen = CMSG_SPACE(size),
    };
    struct cmsghdr *header = (struct cmsghdr *)control;

    header->cmsg_len = CMSG_LEN(size);
    header->cmsg_level = SOL_SOCKET;
    header->cmsg_type = SCM_RIGHTS;
    memcpy(CMSG_DATA(header), fds, size);

    /* So short an answer always fits in the socket. */
    connection_finish(connection, 0, NULL);
    bool sent = flush(connection) && sendmsg(connection->peer.fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL) == 1;
    close(segment_fd);
    close(probe_fd);
    closep(&door_fd);
    connection->broken = !sent || shutdown(connection->peer.fd, SHUT_WR) < 0;
    connection->stage = STAGE_GRANTED;
}

/* Descriptors in flight count against a limit of the daemon's. A client that leaves them there keeps its
 * connection, so that its quota bounds them. While it wakes us, the kernel still counts a byte as unread. */
static bool grant_was_taken(const struct connection *connection) {
    int unread;

    return ioctl(connection->peer.fd, SIOCOUTQ, &unread) < 0 || unread <= 1;
}

/* Waiting */

/* Wait for `events`, with a timeout unless it is 0. */
static int await(struct connection *connection, uint32_t events, uint64_t timeout_us) {
    int r = sd_event_source_set_io_events(connection->io, events);

    if (r < 0)
        return r;
    return timeout_us > 0 ? timer_start(connection->timer, timeout_us)
                          : sd_event_source_set_enabled(connection->timer, SD_EVENT_OFF);
}

/* Returns a failure if there is nothing left to wait for. A hang-up is reported without being asked for. */
static int await_stage(struct connection *connection) {
    switch (connection->stage) {
    case STAGE_RECEIVING:
        /* The first deadline stands, however the bytes trickle in. */
        return 0;
    case STAGE_WAITING:
        return await(connection, 0, PROGRESS_US);
    case STAGE_WORKING:
        return server_line_up(connection->server, connection) < 0 ? -EIO : await(connection, 0, 0);
    case STAGE_PARKED:
        return await(connection, 0, 0);
    case STAGE_GRANTED:
        return await(connection, EPOLLOUT | EPOLLET, 0);
    default:
        return -ESHUTDOWN;
    }
}

void connection_proceed(struct connection *connection) {
    int r = flush(connection) ? await_stage(connection) : await(connection, EPOLLOUT, PATIENCE_US);

    if (r < 0 || connection->broken)
        connection_free(connection);
}

void connection_take_turn(struct connection *connection) {
    struct pollfd client = {.fd = connection->peer.fd};

    /* A client that gave up was told that its call failed, so the call must not happen now. */
    if (poll(&client, 1, 0) > 0)
        connection->broken = true;
    else
        serve(connection);
    connection_proceed(connection);
}

bool connection_is_idle(const struct connection *connection) {
    return connection->stage == STAGE_RECEIVING || connection->stage == STAGE_PARKED ||
           (connection->stage == STAGE_GRANTED && grant_was_taken(connection));
}

void connection_drop(struct connection *connection, int result, const struct failure *why) {
    const struct ucred *peer = &connection->peer.credentials;

    log_event(EVENT_DROPPED, NULL, peer->uid, "dropped process %d of user %u: %s", peer->pid, peer->uid,
              why->text);
    if (connection->stage == STAGE_RECEIVING || connection->stage == STAGE_WORKING) {
        connection_finish(connection, result, why);
        (void)flush(connection);
    }
    connection_free(connection);
}

/* Reading */

static void receive(struct connection *connection) {
    struct failure why;

    ssize_t n = recv(connection->peer.fd, (char *)&connection->request + connection->received,
                     sizeof(connection->request) - connection->received, MSG_DONTWAIT);
    if (n < 0) {
        connection->broken = errno != EAGAIN && errno != EINTR;
        return;
    }
    connection->received += (size_t)n;

    int r = request_decode(&connection->command, &connection->request, connection->received, &why);
    if (r == -EAGAIN && n == 0)
        r = EXPLAIN(&why, -EPROTO, "the request ended after %zu of its %zu bytes", connection->received,
                    sizeof(connection->request));
    if (r >= 0)
        connection->stage = STAGE_WORKING;
    else if (r != -EAGAIN && connection->received > 0)
        serve_refusal(connection, r, &why);
    else if (r != -EAGAIN)
        connection_finish(connection, r, &why);
}

void connection_read(struct connection *connection) {
    receive(connection);
    connection_proceed(connection);
}

static int on_io(sd_event_source *source, int fd, uint32_t events, void *userdata) {
    struct connection *connection = userdata;

    (void)source, (void)fd;
    if (connection->stage == STAGE_GRANTED) {
        if (grant_was_taken(connection))
            connection_free(connection);
        return 0;
    }
    if (connection->stage == STAGE_RECEIVING)
        receive(connection);
    else if (events & (EPOLLHUP | EPOLLERR))
        connection->broken = true;
    connection_proceed(connection);
    return 0;
}

static int on_timer(sd_event_source *source, uint64_t now, void *userdata) {
    struct connection *connection = userdata;
    uint64_t steps = connection->registry->allocator.steps + connection->registry->chores.n_done;
    struct failure why;

    (void)source, (void)now;
    if (connection->stage == STAGE_WAITING && connection->written == 0) {
        if (steps != connection->steps_reported)
            (void)connection_append(connection, REPLY_PROGRESS, 0);
        connection->steps_reported = steps;
        connection_proceed(connection);
        return 0;
    }

    /* If it was the daemon that stood still, the request may be there by now. */
    if (connection->stage == STAGE_RECEIVING) {
        receive(connection);
        if (connection->stage != STAGE_RECEIVING) {
            connection_proceed(connection);
            return 0;
        }
    }
    failure_set(&why, "the client did not %s within %d s",
                connection->stage == STAGE_RECEIVING ? "send a whole request" : "read its answer",
                PROTOCOL_PATIENCE_S);
    connection_drop(connection, -ETIMEDOUT, &why);
    return 0;
}

int connection_new(struct connection **ret, struct server *server, int fd) {
    struct connection *connection = calloc(1, sizeof(*connection));

    if (!connection) {
        close(fd);
        return -ENOMEM;
    }
    connection->server = server;
    connection->registry = server->registry;
    connection->peer.fd = fd;
    connection->charge.amounts[RESOURCE_CONNECTIONS] = 1;

    int r = peer_identify(&connection->peer, fd);
    if (r >= 0)
        r = sd_event_add_io(server->event, &connection->io, fd, EPOLLIN, on_io, connection);
    if (r >= 0)
        r = timer_new(&connection->timer, server->event, on_timer, connection);
    if (r >= 0)
        r = timer_start(connection->timer, PATIENCE_US);
    if (r < 0) {
        connection_free(connection);
        return r;
    }
    *ret = connection;
    return 0;
}
