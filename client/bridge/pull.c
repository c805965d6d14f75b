#include "client/bridge/pull.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "client/bridge/report.h"
#include "client/bridge/stop.h"

/* A stop waits for the open pull to end, so that no message is sent to nobody. */
#define PULL_NS (500 * NS_PER_MS)

/* For the status, before a probe goes after it. */
#define GRACE_NS (5 * NS_PER_MS)

/* What the server counts for a message beside its data: the subject, the reply subject and the headers. */
#define ENVELOPE_BYTES 1024

static int64_t capped(int64_t value, int64_t cap) {
    return cap > 0 && cap < value ? cap : value;
}

static int ask(struct pull *pull, const char *reply, const char *request) {
    char subject[64 + 2 * NATS_NAME_MAX];

    (void)snprintf(subject, sizeof(subject), "$JS.API.CONSUMER.MSG.NEXT.%s.%s", pull->consumer->Stream,
                   pull->consumer->Name);
    natsStatus status = natsConnection_PublishRequestString(pull->link->connection, subject, reply, request);
    if (status != NATS_OK)
        return link_setback(pull->link, "pull", status);
    link_flush(pull->link, NS_PER_MS);
    return 0;
}

int pull_open(struct pull *pull) {
    const jsConsumerConfig *config = pull->consumer->Config;
    struct link *link = pull->link;
    char request[128];

    int64_t one = natsConnection_GetMaxPayload(link->connection) + 2 * (int64_t)ENVELOPE_BYTES;
    int64_t bytes = capped(one > IN_FLIGHT_BYTES ? one : IN_FLIGHT_BYTES, config->MaxRequestMaxBytes);
    /* The count should end the pull: nats-server 2.9 delays a redelivery that meets max_bytes. */
    int64_t count = bytes / (int64_t)(pull->largest + ENVELOPE_BYTES);
    count = capped(capped(count > 0 ? count : 1, (int64_t)link->options->in_flight), config->MaxRequestBatch);

    pull->number++;
    (void)snprintf(pull->reply, sizeof(pull->reply), "%s.%" PRIu64, link->inbox, pull->number);
    (void)snprintf(pull->probe_reply, sizeof(pull->probe_reply), "%s.p%" PRIu64, link->inbox, pull->number);
    (void)snprintf(request, sizeof(request),
                   "{\"batch\":%" PRId64 ",\"max_bytes\":%" PRId64 ",\"expires\":%" PRId64 "}", count, bytes,
                   capped(PULL_NS, config->MaxRequestExpires));
    pull->expected = (size_t)count;
    pull->brought = 0;
    pull->heard = pull->confirmed = false;
    pull->probed = 0;
    pull->expiry = clock_now() + PULL_NS;
    pull->deadline = pull->expiry + pull->patience;
    return ask(pull, pull->reply, request);
}

static void take_probe(struct pull *pull) {
    if (pull->confirmed && pull->probed >= pull->expiry)
        pull->expected = 0;
    pull->probed = 0;
    pull->heard = true;
}

static int take_status(struct pull *pull, natsMsg *message) {
    const char *subject = natsMsg_GetSubject(message), *status, *description;

    if (strcmp(subject, pull->probe_reply) == 0)
        take_probe(pull);
    if (strcmp(subject, pull->reply) != 0 || natsMsgHeader_Get(message, "Status", &status) != NATS_OK)
        return 0;
    if (natsMsgHeader_Get(message, "Description", &description) != NATS_OK)
        description = "";

    pull->expected = 0;
    if (strcmp(status, "408") == 0 || (pull->brought > 0 && strstr(description, "MaxBytes")))
        return 0;
    return report_waiting("consumer '%s' ended the pull: %s %s", pull->consumer->Name, status, description);
}

static void count_message(struct pull *pull, const natsMsg *message) {
    size_t size = (size_t)natsMsg_GetDataLength(message);

    if (pull->brought++ == 0 || size > pull->largest)
        pull->largest = size;
    pull->expected -= pull->expected > 0;
    pull->heard = true;
}

static int watch_clock(struct pull *pull) {
    int64_t now = clock_now();

    if (pull->heard) {
        pull->deadline = now + PULL_NS + pull->patience;
        if (!pull->confirmed)
            pull->expiry = now + PULL_NS;
        pull->confirmed = true;
        pull->heard = false;
    }
    if (now > pull->deadline)
        return link_setback(pull->link, "pull", NATS_TIMEOUT);
    if (pull->probed || now < pull->expiry + GRACE_NS)
        return 0;
    pull->probed = now;
    return ask(pull, pull->probe_reply, "{");
}

int pull_receive(struct pull *pull, natsMsg **ret, int64_t timeout_ns) {
    if (timeout_ns > 0 && pull->expected > 0 && !pull->probed) {
        int64_t left = pull->expiry + GRACE_NS - clock_now();

        timeout_ns = capped(timeout_ns, left > NS_PER_MS ? left : NS_PER_MS);
    }
    for (;; timeout_ns = 0) {
        AUTO(message_destroyp) natsMsg *message = NULL;

        int r = link_receive(pull->link, &message, timeout_ns);
        if (r <= 0)
            return r == 0 && pull->expected > 0 ? watch_clock(pull) : r;
        if (natsMsg_GetReply(message)) {
            count_message(pull, message);
            *ret = TAKE(message);
            return 1;
        }
        r = take_status(pull, message);
        if (r < 0)
            return r;
    }
}
