#include "client/bridge/consumer.h"

#include <errno.h>
#include <string.h>

#include "client/bridge/report.h"
#include "client/bridge/stream.h"

#define ACK_WAIT_NS (10 * NS_PER_S)

/* For all importers together. With the default, 1000, one whose queue is full would stop the rest. */
#define MAX_ACK_PENDING (1 << 20)

static natsStatus create(jsConsumerInfo **ret, struct link *link, const char *stream, const char *name,
                         jsErrCode *code) {
    const struct options *options = link->options;
    jsConsumerConfig config;

    jsConsumerConfig_Init(&config);
    config.Durable = name;
    config.FilterSubject = options->subject;
    config.DeliverPolicy = js_DeliverAll;
    config.AckPolicy = js_AckExplicit;
    config.AckWait = options->ack_wait_ns ? options->ack_wait_ns : ACK_WAIT_NS;
    config.MaxAckPending = options->ordered ? 1 : MAX_ACK_PENDING;

    natsStatus status = js_AddConsumer(ret, link->jetstream, stream, &config, NULL, code);
    if (*code != JSConsumerMaxPendingAckExcessErr)
        return status;
    config.MaxAckPending = 0;
    return js_AddConsumer(ret, link->jetstream, stream, &config, NULL, code);
}

static bool delivers_subject(const jsConsumerConfig *config, const jsStreamConfig *stream,
                             const char *subject) {
    if (config->FilterSubject && config->FilterSubject[0])
        return strcmp(config->FilterSubject, subject) == 0;
    return stream->SubjectsLen == 1 && strcmp(stream->Subjects[0], subject) == 0;
}

static const char *flaw_of(const jsConsumerConfig *config, const jsStreamConfig *stream,
                           const struct options *options) {
    if (config->DeliverSubject && config->DeliverSubject[0])
        return "pushes its messages";
    if (config->AckPolicy != js_AckExplicit)
        return "does not take an acknowledgement for each message";
    if (config->HeadersOnly)
        return "delivers only headers";
    if (config->MaxDeliver > 0)
        return "gives up on a message after max_deliver tries";
    if (!delivers_subject(config, stream, options->subject))
        return "is for another subject";
    if (options->ordered && config->MaxAckPending != 1)
        return "was not created with --ordered";
    return NULL;
}

int consumer_open(jsConsumerInfo **ret, struct link *link) {
    AUTO(stream_destroyp) jsStreamInfo *stream = NULL;
    AUTO(consumer_destroyp) jsConsumerInfo *consumer = NULL;
    char derived[NATS_NAME_MAX + 1];
    const char *name = link->options->name ? link->options->name : derived;
    jsErrCode code = 0;

    int r = stream_open(&stream, link);
    if (r >= 0 && name == derived)
        r = name_from_subject(derived, link->options->subject, "give a --name");
    if (r < 0)
        return r;

    /* Look first: creating one that exists would change it. */
    natsStatus status =
        js_GetConsumerInfo(&consumer, link->jetstream, stream->Config->Name, name, NULL, &code);
    if (status == NATS_NOT_FOUND)
        status = create(&consumer, link, stream->Config->Name, name, &code);
    if (status != NATS_OK)
        return link_refusal(link, "set up the consumer", status, code);

    const char *flaw = flaw_of(consumer->Config, stream->Config, link->options);
    if (flaw)
        return report_failure(-ENOTSUP, "consumer '%s' of stream '%s' %s; choose another with --name", name,
                              stream->Config->Name, flaw);
    *ret = TAKE(consumer);
    return 0;
}
