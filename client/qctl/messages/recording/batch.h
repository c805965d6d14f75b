/* Records that go to disk together, and the loans that wait for that. */
#pragma once

#include <stdbool.h>

#include "shmq.h"

/* Start from {0}. */
struct batch {
    uint64_t offset; /* in the file, of `bytes` */
    char *bytes;
    size_t size, room;
    struct shmq_message *messages;
    size_t count;
    size_t settled, settled_size; /* the messages that are known to be durable, and their bytes */
};

/* Empty it, for records that will lie at `offset`. */
void batch_reset(struct batch *batch, uint64_t offset);

bool batch_is_full(const struct batch *batch, size_t enough_bytes);

/* Copy a message into a batch that is not full. Returns 0 or -ENOMEM. */
int batch_add(struct batch *batch, const struct shmq_message *message, uint64_t time_ns);

/* Settle the messages that lie wholly within the first `file_size` bytes of the file. Returns how many. */
size_t batch_settle(struct batch *batch, uint64_t file_size);

void batch_free(struct batch *batch);
