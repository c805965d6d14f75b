/* From the stream to the queue.
 *
 * One pull is open at a time, and the next is made only when all that the last one brought is committed: that
 * is the bound on memory, and the back-pressure. A message is acknowledged after its commit, and reported as
 * in progress while it waits for room.
 *
 * libnats's Fetch is not used, as it keeps what has arrived from its caller until the batch ends, and drops
 * what comes after its own timeout. Any connection can acknowledge a message, so those that are held outlive
 * theirs. */
#include <errno.h>
#include <string.h>

#include "client/bridge/consumer.h"
#include "client/bridge/directions.h"
#include "client/bridge/report.h"
#include "client/bridge/stop.h"
#include "internal/text.h"

/* A stop waits for the open pull to end, so that no message is sent to nobody. */
#define PULL_NS (500 * NS_PER_MS)

/* What the server counts for a message beside its data: the subject, the reply subject and the headers. */
#define ENVELOPE_BYTES 1024

#define REMEMBERED (1 << 16)

/* The time tells a stream from an earlier one of the same name. */
struct mark {
    uint64_t sequence;
    int64_t time;
};

struct importer {
    struct queue *queue;
    natsMsg **held;
    size_t committed, received;
    size_t largest;     /* of the last pull */
    uint64_t backlog;   /* in the stream, behind the last message */
    struct mark *marks; /* of recent commits, by sequence: a lost acknowledgement brings the message again */
};

/* What holds for one connection. */
struct session {
    struct importer *importer;
    struct link *link;
    const jsConsumerInfo *consumer;
    size_t expected;   /* what the open pull may still bring; 0 if there is none */
    int64_t deadline;  /* for the next sign of the open pull */
    int64_t reassured; /* when the server last knew that the held messages are in hand */
    int failure;       /* ends the import, once the open pull has */
};

static int64_t capped(int64_t value, int64_t cap) {
    return cap > 0 && cap < value ? cap : value;
}

static int pull(struct session *session) {
    const jsConsumerConfig *config = session->consumer->Config;
    struct importer *importer = session->importer;
    struct link *link = session->link;
    char subject[64 + 2 * NATS_NAME_MAX], reply[64], request[128];

    int64_t one = natsConnection_GetMaxPayload(link->connection) + 2 * ENVELOPE_BYTES;
    int64_t bytes = capped(one > IN_FLIGHT_BYTES ? one : IN_FLIGHT_BYTES, config->MaxRequestMaxBytes);
    /* The count should end the pull: nats-server 2.9 delays a redelivery that meets max_bytes. */
    int64_t count = bytes / (int64_t)(importer->largest + ENVELOPE_BYTES);
    count = capped(capped(count > 0 ? count : 1, (int64_t)link->options->in_flight), config->MaxRequestBatch);

    (void)snprintf(subject, sizeof(subject), "$JS.API.CONSUMER.MSG.NEXT.%s.%s", session->consumer->Stream,
                   session->consumer->Name);
    (void)snprintf(reply, sizeof(reply), "%s.pull", link->inbox);
    (void)snprintf(request, sizeof(request),
                   "{\"batch\":%" PRId64 ",\"max_bytes\":%" PRId64 ",\"expires\":%" PRId64 "}", count, bytes,
                   capped(PULL_NS, config->MaxRequestExpires));
    natsStatus status = natsConnection_PublishRequestString(link->connection, subject, reply, request);
    if (status != NATS_OK)
        return link_setback(link, "pull", status);
    link_flush(link, NS_PER_MS);

    importer->committed = importer->received = 0;
    importer->backlog = 0; /* another importer may have taken it */
    session->expected = (size_t)count;
    session->reassured = clock_now();
    session->deadline = session->reassured + PULL_NS + link_patience(importer->largest);
    return 0;
}

/* Each status ends the pull. */
static int take_status(struct session *session, natsMsg *message) {
    const char *status = "", *description = "";

    (void)natsMsgHeader_Get(message, "Status", &status);
    (void)natsMsgHeader_Get(message, "Description", &description);
    if (!status || !description)
        return 0;
    session->expected = 0;
    if (strcmp(status, "408") == 0 || (session->importer->received > 0 && strstr(description, "MaxBytes")))
        return 0;
    return report_waiting("consumer '%s' ended the pull: %s %s", session->consumer->Name, status,
                          description);
}

static int receive(struct session *session, int64_t timeout_ns) {
    struct importer *importer = session->importer;
    size_t before = importer->received;

    for (;; timeout_ns = 0) {
        AUTO(message_destroyp) natsMsg *message = NULL;

        int r = link_receive(session->link, &message, timeout_ns);
        if (r > 0 && !natsMsg_GetReply(message))
            r = take_status(session, message);
        if (r < 0)
            return r;
        if (r == 0)
            break;
        if (session->expected == 0)
            continue; /* not asked for, and so left to be delivered again */

        size_t size = (size_t)natsMsg_GetDataLength(message);
        if (importer->received == 0 || size > importer->largest)
            importer->largest = size;
        importer->held[importer->received++] = TAKE(message);
        session->expected--;
    }

    if (importer->received > before)
        session->deadline = clock_now() + PULL_NS + link_patience(importer->largest);
    else if (session->expected > 0 && clock_now() > session->deadline)
        return link_setback(session->link, "pull", NATS_TIMEOUT);
    return 0;
}

static int answer(struct session *session, const natsMsg *message, const char *verdict) {
    natsStatus status =
        natsConnection_PublishString(session->link->connection, natsMsg_GetReply(message), verdict);

    return status == NATS_OK ? 0 : link_setback(session->link, "acknowledge", status);
}

static int answer_held(struct session *session, const char *verdict) {
    const struct importer *importer = session->importer;
    int r = 0;

    for (size_t i = importer->committed; i < importer->received && r >= 0; i++)
        r = answer(session, importer->held[i], verdict);
    return r;
}

/* Zero if the message does not say. */
static struct mark mark_of(natsMsg *message, uint64_t *backlog) {
    struct mark mark = {0};
    jsMsgMetaData *data;

    if (natsMsg_GetMetaData(&data, message) == NATS_OK) {
        mark = (struct mark){data->Sequence.Stream, data->Timestamp};
        *backlog = data->NumPending;
        jsMsgMetaData_Destroy(data);
    }
    return mark;
}

/* Returns 1 if the message is in the queue, and 0 if there is no room yet. */
static int commit(struct importer *importer, natsMsg *message, int64_t timeout_ns) {
    const struct queue *queue = importer->queue;
    struct mark mark = mark_of(message, &importer->backlog);
    struct mark *known = &importer->marks[mark.sequence % REMEMBERED];
    size_t size = (size_t)natsMsg_GetDataLength(message);

    if (mark.sequence != 0 && known->sequence == mark.sequence && known->time == mark.time)
        return 1;
    int r = shmq_enqueue(queue->handle, natsMsg_GetData(message), size, timeout_ns);
    switch (r) {
    case 0:
        *known = mark;
        return 1;
    case -ENOSPC:
        report_seldom("queue '%s' cannot grow, because /dev/shm is full; waiting", queue->name);
        stop_sleep(TICK_NS);
        return 0;
    case -EAGAIN:
    case -ETIMEDOUT:
    case -EINTR:
        return 0;
    case -EMSGSIZE:
        return report_failure(r,
                              "message %" PRIu64
                              " of the stream has %zu bytes, but queue '%s' takes at most %" PRIu64
                              "; it stays in the stream: create the queue with a larger --max-message",
                              mark.sequence, size, queue->name, queue->config.max_message);
    default:
        return queue_failure(queue, r);
    }
}

/* Returns after a tick at the latest, however slowly room comes. */
static int commit_held(struct session *session) {
    struct importer *importer = session->importer;
    size_t first = importer->committed;
    int r = 1;

    while (importer->committed < importer->received && r > 0) {
        r = commit(importer, importer->held[importer->committed], importer->committed == first ? TICK_NS : 0);
        importer->committed += r > 0;
    }
    session->failure = r < 0 ? r : 0;

    /* Afterwards, so that the queue's consumer gets them in one burst. */
    r = 0;
    for (size_t i = first; i < importer->committed; i++) {
        AUTO(message_destroyp) natsMsg *message = importer->held[i];

        if (r >= 0)
            r = answer(session, message, "+ACK");
    }
    return r;
}

static int reassure(struct session *session) {
    int64_t now = clock_now();

    if (now - session->reassured < session->consumer->Config->AckWait / 3)
        return 0;
    session->reassured = now;
    return answer_held(session, "+WPI");
}

static void drop_held(struct importer *importer) {
    while (importer->committed < importer->received)
        natsMsg_Destroy(importer->held[importer->committed++]);
}

static int pump(struct session *session) {
    struct importer *importer = session->importer;

    while (session->expected > 0 || !(session->failure || stop_requested())) {
        bool has_work = importer->committed < importer->received && !session->failure;
        int r = 0;

        if (session->expected == 0 && !has_work)
            r = pull(session);
        else if (!has_work)
            link_let_gather(importer->backlog < session->expected ? importer->backlog : session->expected);
        if (r >= 0)
            r = receive(session, has_work ? 0 : TICK_NS);
        if (r >= 0 && !session->failure)
            r = commit_held(session);
        if (r >= 0)
            r = reassure(session);
        if (r < 0)
            return session->failure ? session->failure : r;
    }

    /* Handed back, they are first in line for the next importer. */
    (void)answer_held(session, "-NAK");
    link_flush(session->link, SILENCE_NS);
    return session->failure;
}

static int import_over(struct link *link, void *context) {
    AUTO(consumer_destroyp) jsConsumerInfo *consumer = NULL;
    struct session session = {.importer = context, .link = link};

    int r = consumer_open(&consumer, link);
    if (r < 0)
        return r;
    session.consumer = consumer;
    report_ready("importing subject '%s' of stream '%s' at %s into queue '%s', as consumer '%s'",
                 link->options->subject, consumer->Stream, link->address, session.importer->queue->name,
                 consumer->Name);
    return pump(&session);
}

int import_run(const struct options *options, struct queue *queue) {
    AUTO(freep) natsMsg **held = calloc((size_t)options->in_flight, sizeof(natsMsg *));
    AUTO(freep) struct mark *marks = calloc(REMEMBERED, sizeof(*marks));
    AUTO(drop_held)
    struct importer importer = {
        .queue = queue,
        .held = held,
        .marks = marks,
        .largest = lesser((size_t)queue->config.max_message, 1 << 20),
    };

    if (!held || !marks)
        return report_failure(-ENOMEM, "out of memory");
    return link_keep(options, import_over, &importer);
}
