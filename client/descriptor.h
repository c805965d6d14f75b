/* The lookout behind shmq_fd(): an epoll descriptor that watches the queue's door, a FIFO, edge-triggered.
 *
 * The FIFO is always readable or writable, so each write to it makes every such descriptor readable, and each
 * stays so until its own edge is collected. It needs no thread and belongs to none.
 *
 * A futex wait in io_uring cannot do this. Its completion makes the caller's epoll_wait() fail with EINTR,
 * unless the ring defers that work; and current kernels signal deferred work only after an RCU grace period.
 */
#pragma once

#include "shm/lookout.h"

/* -1 where there is none yet. */
struct descriptors {
    int door, epoll, timer;
};

struct descriptor {
    struct lookout lookout;
    struct descriptors *fds;
};

/* Fill in fds->epoll. The lookout is not posted yet. */
int descriptor_open(struct descriptor *descriptor, struct descriptors *fds);

void descriptors_close(struct descriptors *fds);
