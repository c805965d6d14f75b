#include "client/qctl/monitor/poller.h"

#include <errno.h>
#include <stdio.h>
#include <sys/eventfd.h>

int poller_init(struct poller *poller) {
    *poller = (struct poller){.done = eventfd(0, EFD_CLOEXEC)};
    return poller->done < 0 ? -errno : 0;
}

static void *take_a_look(void *userdata) {
    struct poller *poller = userdata;
    struct look *look = &poller->look;

    ssize_t count = shmq_list(&look->list);
    if (count < 0)
        (void)snprintf(look->error, sizeof(look->error), "%s", shmq_last_error());
    else
        look->count = (size_t)count;
    look->ended_ns = monotonic_ns();
    eventfd_write(poller->done, 1);
    return NULL;
}

int poller_ask(struct poller *poller) {
    poller->look = (struct look){0};
    poller->began_ns = monotonic_ns();

    int error = pthread_create(&poller->thread, NULL, take_a_look, poller);
    poller->busy = error == 0;
    return -error;
}

struct look poller_take(struct poller *poller) {
    eventfd_t count;

    eventfd_read(poller->done, &count);
    pthread_join(poller->thread, NULL);
    poller->busy = false;
    return poller->look;
}

void poller_abandon(struct poller *poller) {
    if (poller->busy)
        pthread_detach(poller->thread);
}
