/* The lookout behind shmq_fd(): a thread. The flag is an eventfd. */
#pragma once

#include "client/flag.h"
#include "client/sentry.h"

struct descriptor {
    struct lookout lookout;
    int fd;
    struct sentry sentry;
};

/* Give `ep` a lookout that raises `fd`, which stays the caller's. It is not posted yet. */
int descriptor_open(struct descriptor *descriptor, int fd, struct endpoint *ep);

/* Does nothing if `ep` has no lookout. */
void descriptor_close(struct descriptor *descriptor, struct endpoint *ep);
