/* One connection to a NATS server, and the loop that makes one after another.
 *
 * libnats's own reconnecting is off. It would send what was published during the outage ahead of what the
 * outage had swallowed, and it would not notice that the stream has gone or has other limits. */
#pragma once

#include <nats/nats.h>

#include "client/bridge/options.h"

/* Whatever --in-flight says. A server cuts off a client for which it holds 64 MiB. */
#define IN_FLIGHT_BYTES (16 << 20)

/* A server that owes an answer and is silent for this long is taken for gone. */
#define SILENCE_NS (2 * NS_PER_S)

struct link {
    const struct options *options;
    const char *address;
    natsConnection *connection;
    jsCtx *jetstream;
    natsInbox *inbox;
    natsSubscription *replies; /* to INBOX.* */
};

/* Run `work` on one link after another, for as long as it gives -EAGAIN and nobody asks to stop. */
int link_keep(const struct options *options, int (*work)(struct link *link, void *context), void *context);

/* Returns 1 with the next reply, 0 if none came in time, or -EAGAIN. */
int link_receive(struct link *link, natsMsg **ret, int64_t timeout_ns);

/* If many replies are sure to come, let some gather: being woken for each costs more than handling it. */
void link_let_gather(uint64_t coming);

/* Send what is buffered now, not in a millisecond. Waits for the server's echo, but need not get it. */
void link_flush(struct link *link, int64_t timeout_ns);

/* Report that `action` failed, in the call to libnats just made. Returns -EAGAIN. */
int link_setback(struct link *link, const char *action, natsStatus status);

/* The same for a call to JetStream's API; but -ENOTSUP if asking again would not help. */
int link_refusal(struct link *link, const char *action, natsStatus status, jsErrCode code);

/* How long a message of this size may take over a slow line, with its answer. */
static inline int64_t link_patience(size_t size) {
    return SILENCE_NS + (int64_t)(size / (128 << 10)) * NS_PER_S;
}

static inline void message_destroyp(natsMsg **message) {
    natsMsg_Destroy(*message);
}
