/* Listing the queues on a thread, so that a slow or stopped daemon never holds up the keys. */
#pragma once

#include <pthread.h>

#include "client/qctl/clock.h"
#include "shmq.h"

struct look {
    struct shmq_status **list; /* NULL if it failed */
    size_t count;
    int64_t ended_ns;
    char error[512];
};

/* Nothing can call off a look, so a poller has to last as long as the process. */
struct poller {
    int done; /* turns readable when a look has ended */
    bool busy;
    int64_t began_ns;
    pthread_t thread;
    struct look look;
};

int poller_init(struct poller *poller);
int poller_ask(struct poller *poller);

/* Once `done` is readable. The caller owns the list. */
struct look poller_take(struct poller *poller);

/* Lets a look that is under way end unheeded. */
void poller_abandon(struct poller *poller);
