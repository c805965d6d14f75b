/* One client's connection: reading its request and writing the answer, without ever waiting for it. */
#pragma once

#include "daemon/peer.h"
#include "daemon/registry.h"
#include "daemon/request.h"

/* What the connection does once all that was written so far has gone out. */
enum stage {
    STAGE_RECEIVING,
    STAGE_WORKING, /* waits for its turn to be served, once or for each piece of a list or a purge */
    STAGE_WAITING, /* waits for a create or a chore to end, and reports progress */
    STAGE_PARKED,  /* waits for the queue to appear, for as long as the client likes */
    STAGE_GRANTED, /* waits for the client to take its descriptors */
    STAGE_CLOSING,
};

struct connection {
    struct server *server;
    struct registry *registry;
    struct peer peer; /* the connection owns its descriptor */
    struct charge charge;
    enum stage stage;
    sd_event_source *io, *timer;

    struct request request;
    size_t received;
    struct command command;

    char *output;
    size_t written, sent, room;
    bool broken;

    struct waiter waiter;
    bool is_creator;
    uint64_t steps_reported;
    struct cursor cursor;
    struct chore *chore;
    struct purge purge;
    uint64_t purged_serial; /* of the queue that the purge began on */

    struct connection *prev, *next;
    struct connection *prev_in_line, *next_in_line;
};

/* Owns `fd`, whatever the result. */
int connection_new(struct connection **ret, struct server *server, int fd);
void connection_free(struct connection *connection);

/* Add a frame to the answer. Returns room for its payload; or NULL, and the connection will be dropped. */
void *connection_append(struct connection *connection, enum reply_type type, size_t size);

/* End the answer. `why` is read only if `result` is a failure. */
void connection_finish(struct connection *connection, int result, const struct failure *why);

/* End the answer with two descriptors, close them, and only then hang up. */
void connection_grant(struct connection *connection, int segment_fd, int probe_fd, int door_fd);

/* Send what can be sent and wait for what the stage needs. May free the connection. */
void connection_proceed(struct connection *connection);

/* Read what has arrived. May free the connection. */
void connection_read(struct connection *connection);

/* Do the next piece of work. May free the connection. */
void connection_take_turn(struct connection *connection);

/* Whether dropping it would cut short no work, and leave no descriptor in flight. */
bool connection_is_idle(const struct connection *connection);

/* Say why, if the client can still be told, and free the connection. */
void connection_drop(struct connection *connection, int result, const struct failure *why);
