/* A client that has its messages at hand, and libnats's own calls for speed. */
#include <stdio.h>

#include "tests/bench/suites/bridge/contenders.h"

#define PATIENCE_MS 30000

struct client {
    natsConnection *connection;
    jsCtx *jetstream;
    natsSubscription *subscription;
    struct cost start;
};

static void on_refusal(jsCtx *jetstream, jsPubAckErr *refusal, void *closure) {
    (void)jetstream;
    (void)closure;
    errx(1, "a publish failed: %s", refusal->ErrText);
}

static struct client client_open(const struct job *job) {
    struct client client = {.start = {seconds_of(CLOCK_MONOTONIC), seconds_of(CLOCK_PROCESS_CPUTIME_ID)}};
    natsOptions *nats;
    jsOptions options;

    jsOptions_Init(&options);
    options.PublishAsync.MaxPending = PLAIN_PENDING;
    options.PublishAsync.StallWait = PATIENCE_MS;
    options.PublishAsync.ErrHandler = on_refusal;
    NATS(natsOptions_Create(&nats));
    NATS(natsOptions_SetURL(nats, job->url));
    NATS(natsOptions_SetIOBufSize(nats, PLAIN_BUFFER));
    NATS(natsConnection_Connect(&client.connection, nats));
    natsOptions_Destroy(nats);
    NATS(natsConnection_JetStream(&client.jetstream, client.connection, &options));
    return client;
}

static struct cost client_close(struct client *client) {
    struct cost cost = {seconds_of(CLOCK_MONOTONIC) - client->start.seconds,
                        seconds_of(CLOCK_PROCESS_CPUTIME_ID) - client->start.cpu_seconds};

    /* Closed first, or libnats would delete the consumer that it made. */
    natsConnection_Close(client->connection);
    natsSubscription_Destroy(client->subscription);
    jsCtx_Destroy(client->jetstream);
    natsConnection_Destroy(client->connection);
    return cost;
}

static struct cost publish_all(const struct job *job, bool with_ids) {
    struct client client = client_open(job);
    char data[LARGEST] = {0}, id[24];
    jsPubOptions options;

    jsPubOptions_Init(&options);
    options.MsgId = id;
    for (uint64_t number = 0; number < job->count; number++) {
        memcpy(data, &number, sizeof(number));
        if (with_ids)
            snprintf(id, sizeof(id), "%llx", (unsigned long long)number);
        NATS(js_PublishAsync(client.jetstream, SUBJECT, data, (int)job->size, with_ids ? &options : NULL));
    }
    options.MaxWait = PATIENCE_MS;
    NATS(js_PublishAsyncComplete(client.jetstream, &options));
    return client_close(&client);
}

struct cost plain_export(const struct job *job) {
    return publish_all(job, true);
}

struct cost plain_export_without_ids(const struct job *job) {
    return publish_all(job, false);
}

static void take(const struct job *job, natsMsg *message, uint64_t number, bool acknowledge) {
    check_message(job, natsMsg_GetData(message), (size_t)natsMsg_GetDataLength(message), number);
    if (acknowledge)
        NATS(natsMsg_Ack(message, NULL));
}

static struct cost fetch_all(const struct job *job, jsAckPolicy policy) {
    struct client client = client_open(job);
    jsSubOptions options;

    jsSubOptions_Init(&options);
    options.Config.AckPolicy = policy;
    options.Config.MaxAckPending = 1 << 20;
    NATS(js_PullSubscribe(&client.subscription, client.jetstream, SUBJECT, CONSUMER, NULL, &options, NULL));
    for (uint64_t number = 0; number < job->count;) {
        uint64_t left = job->count - number;
        natsMsgList list;

        NATS(natsSubscription_Fetch(&list, client.subscription, left < PLAIN_BATCH ? (int)left : PLAIN_BATCH,
                                    PATIENCE_MS, NULL));
        for (int i = 0; i < list.Count; i++)
            take(job, list.Msgs[i], number++, policy == js_AckExplicit || i == list.Count - 1);
        natsMsgList_Destroy(&list);
    }
    return client_close(&client);
}

struct cost plain_fetch(const struct job *job) {
    return fetch_all(job, js_AckExplicit);
}

struct cost plain_fetch_with_one_ack(const struct job *job) {
    return fetch_all(job, js_AckAll);
}

struct cost plain_push(const struct job *job) {
    struct client client = client_open(job);
    jsSubOptions options;

    jsSubOptions_Init(&options);
    options.Config.Durable = CONSUMER;
    options.Config.AckPolicy = js_AckExplicit;
    options.Config.MaxAckPending = 2 * PLAIN_BATCH;
    NATS(js_SubscribeSync(&client.subscription, client.jetstream, SUBJECT, NULL, &options, NULL));
    for (uint64_t number = 0; number < job->count; number++) {
        natsMsg *message;

        NATS(natsSubscription_NextMsg(&message, client.subscription, PATIENCE_MS));
        take(job, message, number, true);
        natsMsg_Destroy(message);
    }
    return client_close(&client);
}
