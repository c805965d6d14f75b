/* Request and response: many clients share one queue to the server, and each has its own for the replies.
 *
 * > served 8000 requests from 8 clients
 */
#include "example.h"

#define QUEUE    "example-requests"
#define CLIENTS  8
#define REQUESTS 1000

struct request {
    uint32_t client;
    int32_t number;
};

static uint32_t self;

static const char *reply_queue(uint32_t client) {
    static char name[32];

    (void)snprintf(name, sizeof(name), "example-replies-%u", client);
    return name;
}

static void client(shmq *server) {
    create(reply_queue(self), (struct shmq_config){.kind = SHMQ_SPSC, .max_message = sizeof(int64_t)});
    shmq *replies = attach(reply_queue(self), SHMQ_CONSUMER | SHMQ_HANGUP); /* -ENOTCONN if the server dies */

    for (int32_t i = 0; i < REQUESTS; i++) {
        int64_t square;

        expect(shmq_enqueue(server, &(struct request){self, i}, sizeof(struct request), SHMQ_FOREVER), 0);
        expect(shmq_dequeue(replies, &square, sizeof(square), SHMQ_FOREVER), sizeof(square));
        expect(square, (int64_t)i * i);
    }
    shmq_detach(replies);
    expect(shmq_remove(reply_queue(self)), 0);
}

int main(void) {
    shmq *replies[CLIENTS] = {0};
    int served = 0, clients = 0;

    create(QUEUE, (struct shmq_config){.max_message = sizeof(struct request)});
    shmq *requests = attach(QUEUE, SHMQ_CONSUMER);
    for (self = 0; self < CLIENTS; self++)
        spawn(1, client, QUEUE, SHMQ_PRODUCER);

    while (served < CLIENTS * REQUESTS) {
        struct request request;
        ssize_t size = shmq_dequeue(requests, &request, sizeof(request), SHMQ_FOREVER);

        if (size < 0)
            die(strerror((int)-size));
        if (size != sizeof(request) || request.client >= CLIENTS)
            continue;
        shmq **reply = &replies[request.client];
        if (!*reply && shmq_attach(reply, reply_queue(request.client), SHMQ_PRODUCER, 0) == 0)
            clients++;

        /* With timeout 0, a client that is gone or does not read loses its reply and holds up nobody. */
        int64_t square = (int64_t)request.number * request.number;
        if (*reply && shmq_enqueue(*reply, &square, sizeof(square), 0) == -EIDRM)
            *reply = shmq_detach(*reply);
        served++;
    }
    printf("served %d requests from %d clients\n", served, clients);

    join_all();
    for (int i = 0; i < CLIENTS; i++)
        shmq_detach(replies[i]);
    shmq_detach(requests);
    expect(shmq_remove(QUEUE), 0);
}
