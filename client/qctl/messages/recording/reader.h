/* Reading a recording, from a file or a pipe, and trusting none of it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifndef READ_SIZE
#define READ_SIZE ((size_t)256 * 1024) /* stays in the cache from the read to the send */
#endif

/* Set the first two. */
struct reader {
    int fd;
    size_t max_message; /* the buffer grows to hold one of these, and no further */

    uint64_t offset;  /* of the first byte not yet accepted: after a failure, where the fault starts */
    uint32_t version; /* once the header is read */
    const char *damage;
    bool finished; /* the end record is read */

    char *buffer;
    size_t size, start, end;
};

/* Valid until the next call. */
struct recorded {
    const void *data;
    size_t size;
    uint64_t time_ns;
};

/* Both can give an error of read(), of which -EINTR may be retried, and:
 *
 *   -ENODATA   cut short: the rest is missing, or zeros
 *   -EBADMSG   damaged, as `damage` says
 *
 * The first also -ENOMSG (no recording at all) and -EPROTO (another version). */
int reader_open(struct reader *reader);

/* Returns 1 with a message whose checksums hold, or 0 at the end. -EMSGSIZE sets message->size alone. */
int reader_next(struct reader *reader, struct recorded *message);

void reader_close(struct reader *reader);
