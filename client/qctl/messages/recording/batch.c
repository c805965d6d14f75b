#include "client/qctl/messages/recording/batch.h"

#include <errno.h>
#include <string.h>

#include "client/qctl/messages/recording/format.h"
#include "internal/base.h"

#define MAX_MESSAGES 16384
#define GROWTH       (UINT64_C(1) << 20)

void batch_reset(struct batch *batch, uint64_t offset) {
    batch->offset = offset;
    batch->size = batch->count = batch->settled = batch->settled_size = 0;
}

bool batch_is_full(const struct batch *batch, size_t enough_bytes) {
    return batch->count == MAX_MESSAGES || batch->size > enough_bytes;
}

static int make_room(struct batch *batch, size_t size) {
    if (!batch->messages && !(batch->messages = calloc(MAX_MESSAGES, sizeof(*batch->messages))))
        return -ENOMEM;
    if (size <= batch->room)
        return 0;

    size_t room = (size_t)align_up(size, GROWTH);
    char *bytes = realloc(batch->bytes, room);
    if (!bytes)
        return -ENOMEM;
    batch->bytes = bytes;
    batch->room = room;
    return 0;
}

int batch_add(struct batch *batch, const struct shmq_message *message, uint64_t time_ns) {
    struct record record = {
        .type = RECORD_MESSAGE,
        .size = (uint32_t)message->size,
        .time_ns = time_ns,
        .missed = message->missed,
    };
    int r = make_room(batch, batch->size + sizeof(record) + message->size);

    if (r < 0)
        return r;
    /* The checksum is of the copy, which no peer can change. */
    char *at = batch->bytes + batch->size;
    memcpy(at + sizeof(record), message->data, message->size);
    record = record_seal(record, at + sizeof(record), batch->offset + batch->size);
    memcpy(at, &record, sizeof(record));
    batch->size += sizeof(record) + message->size;
    batch->messages[batch->count++] = *message;
    return 0;
}

size_t batch_settle(struct batch *batch, uint64_t file_size) {
    size_t first = batch->settled;

    for (; batch->settled < batch->count; batch->settled++) {
        size_t end = batch->settled_size + sizeof(struct record) + batch->messages[batch->settled].size;
        if (batch->offset + end > file_size)
            break;
        batch->settled_size = end;
    }
    return batch->settled - first;
}

void batch_free(struct batch *batch) {
    free(TAKE(batch->bytes));
    free(TAKE(batch->messages));
}
