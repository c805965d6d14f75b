/* One request to the daemon and its answer. Every failure is explained in shmq_last_error(). */
#pragma once

#include <stdbool.h>

#include "internal/base.h"
#include "internal/protocol.h"

#define CALL_PATIENCE_NS (PROTOCOL_PATIENCE_S * NS_PER_S)

struct call {
    int fd;
    int64_t patience_ns; /* the longest silence to bear */
    bool interrupted;    /* a signal handler ran meanwhile */
    bool dropped;        /* the daemon hung up before it had answered */
    struct reply reply;  /* the current frame */
    void *payload;       /* its bytes, and a NUL */
};

#define CALL_INIT                                                                                            \
    { .fd = -1, .patience_ns = CALL_PATIENCE_NS }

void call_end(struct call *call);

/* Start a request about the queue `name`, which is checked. Some operations have no name. */
int request_init(struct request *ret, enum operation operation, const char *name);

/* Find the daemon and send it the request. */
int call_begin(struct call *call, const struct request *request);

/* Read the next frame of type `expected`, with at least `size` bytes, and return 1. At the end of the
 * answer return its result if that is a failure, else 0, leaving it in call->reply.result. */
int call_next(struct call *call, enum reply_type expected, size_t size);

/* Read to the end of an answer that has no more to tell, and return its result. */
int call_finish(struct call *call);

/* Wait for poll() `events`, bearing with signals. */
int call_await(struct call *call, short events);

int call_dropped(struct call *call);
int call_malformed(void);

/* Sleep until `fd`, which may be -1, has `events`. Returns 1, 0 at the deadline, or -EINTR; explains nothing.
 */
int sleep_until(int fd, short events, int64_t deadline_ns);
