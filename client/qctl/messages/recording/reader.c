#include "client/qctl/messages/recording/reader.h"

#include <errno.h>
#include <string.h>

#include "client/qctl/messages/recording/format.h"
#include "internal/base.h"
#include "internal/text.h"

static size_t buffered(const struct reader *reader) {
    return reader->end - reader->start;
}

static void consume(struct reader *reader, size_t size) {
    reader->start += size;
    reader->offset += size;
}

/* Have `size` bytes in the buffer, or give -ENODATA. */
static int fill(struct reader *reader, size_t size) {
    if (buffered(reader) >= size)
        return 0;
    if (reader->start > 0) {
        memmove(reader->buffer, reader->buffer + reader->start, buffered(reader));
        reader->end -= reader->start;
        reader->start = 0;
    }
    while (reader->end < size) {
        /* It grows as bytes arrive, never on a record's word alone. */
        if (reader->size - reader->end < READ_SIZE) {
            size_t larger = lesser(2 * reader->end, size) + READ_SIZE;
            char *buffer = realloc(reader->buffer, larger);
            if (!buffer)
                return -ENOMEM;
            reader->buffer = buffer;
            reader->size = larger;
        }

        ssize_t n = read(reader->fd, reader->buffer + reader->end, READ_SIZE);
        if (n <= 0)
            return n < 0 ? -errno : -ENODATA;
        reader->end += (size_t)n;
    }
    return 0;
}

static int damaged(struct reader *reader, const char *damage) {
    reader->damage = damage;
    return -EBADMSG;
}

/* The next `size` bytes fail their checksum. A crash can leave a file longer than what reached the disk, with
 * zeros for the rest. If that is so here, there are only zeros from the last of those bytes on. */
static int cut_or_damaged(struct reader *reader, size_t size, const char *damage) {
    int r = 0;

    for (reader->start += size - 1; r == 0 || r == -EINTR; r = fill(reader, 1))
        for (; reader->start < reader->end; reader->start++)
            if (reader->buffer[reader->start] != 0)
                return damaged(reader, damage);
    return r;
}

int reader_open(struct reader *reader) {
    struct recording_header header;
    int r = fill(reader, sizeof(header));

    if (r < 0 && r != -ENODATA)
        return r;
    if (reader->end == 0 ||
        memcmp(reader->buffer, RECORDING_MAGIC, lesser(reader->end, sizeof(header.magic))) != 0)
        return -ENOMSG;
    if (r < 0)
        return r;

    memcpy(&header, reader->buffer, sizeof(header));
    reader->version = le32toh(header.version);
    if (reader->version > RECORDING_VERSION)
        return -EPROTO;
    if (reader->version == 0 || header.checksum != header_checksum(&header))
        return cut_or_damaged(reader, sizeof(header), "the header fails its checksum");
    consume(reader, sizeof(header));
    return 0;
}

static int expect_nothing(struct reader *reader) {
    int r = fill(reader, 1);

    return r == 0 ? damaged(reader, "there is more after the end record") : r == -ENODATA ? 0 : r;
}

int reader_next(struct reader *reader, struct recorded *message) {
    struct record record;

    if (reader->finished)
        return expect_nothing(reader);
    int r = fill(reader, sizeof(record));
    if (r < 0)
        return r;
    memcpy(&record, reader->buffer + reader->start, sizeof(record));
    if (record.checksum != record_checksum(&record, reader->offset))
        return cut_or_damaged(reader, sizeof(record), "a record fails its checksum");

    size_t size = le32toh(record.size);
    if (record.type == RECORD_END && size == 0) {
        consume(reader, sizeof(record));
        reader->finished = true;
        return expect_nothing(reader);
    }
    if (record.type != RECORD_MESSAGE || size > RECORDING_MAX_MESSAGE)
        return damaged(reader, "a record has an impossible type or size");
    message->size = size;
    if (size > reader->max_message)
        return -EMSGSIZE;

    r = fill(reader, sizeof(record) + size);
    if (r < 0)
        return r;
    message->data = reader->buffer + reader->start + sizeof(record);
    message->time_ns = le64toh(record.time_ns);
    if (record.payload_checksum != payload_checksum(message->data, size))
        return cut_or_damaged(reader, sizeof(record) + size, "a message fails its checksum");
    consume(reader, sizeof(record) + size);
    return 1;
}

void reader_close(struct reader *reader) {
    free(TAKE(reader->buffer));
    closep(&reader->fd);
}
