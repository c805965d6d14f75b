/* The reader of recordings: whatever becomes of a file, it yields only the messages that were written, in
 * order, and tells a cut from damage. */
#include <errno.h>
#include <sys/mman.h>

#include "client/qctl/messages/recording/format.h"
#include "client/qctl/messages/recording/reader.h"
#include "tests/fuzz/fuzz.h"

#define MAX_RECORDS 8
#define MAX_MESSAGE 255

struct file {
    uint8_t bytes[4096];
    size_t size;
    size_t ends[MAX_RECORDS], count; /* of each message */
};

static void append(struct file *file, const void *data, size_t size) {
    memcpy(file->bytes + file->size, data, size);
    file->size += size;
}

static void append_record(struct file *file, struct record record, const void *payload) {
    record = record_seal(record, payload, file->size);
    append(file, &record, sizeof(record));
    append(file, payload, le32toh(record.size));
}

static void compose(struct file *file, struct input *input) {
    struct recording_header header = {.magic = RECORDING_MAGIC, .version = htole32(RECORDING_VERSION)};
    uint8_t payload[MAX_MESSAGE];

    header.checksum = header_checksum(&header);
    append(file, &header, sizeof(header));
    for (size_t count = input_take(input, 1) % MAX_RECORDS; file->count < count;) {
        memset(payload, (int)input_take(input, 1), sizeof(payload));
        append_record(file, (struct record){.type = RECORD_MESSAGE, .size = input_take(input, 1)}, payload);
        file->ends[file->count++] = file->size;
    }
    append_record(file, (struct record){.type = RECORD_END}, "");
}

/* Read `bytes` to the end, and return how that came. With `original`, the messages must be its first ones. */
static int read_all(const void *bytes, size_t size, const struct file *original, size_t *ret_count) {
    AUTO(reader_close) struct reader reader = {.fd = memfd_create("recording", 0), .max_message = 1 << 20};
    struct recorded message;
    size_t count = 0;

    CHECK(pwrite(reader.fd, bytes, size, 0) == (ssize_t)size);
    int r = reader_open(&reader);
    if (r == 0)
        for (; (r = reader_next(&reader, &message)) > 0; count++) {
            CHECK(!original || (count < original->count && reader.offset == original->ends[count]));
            CHECK(!original ||
                  memcmp(message.data, original->bytes + reader.offset - message.size, message.size) == 0);
        }
    CHECK(r == 0 || r == -ENODATA || r == -ENOMSG || r == -EPROTO || r == -EMSGSIZE ||
          (r == -EBADMSG && reader.damage));
    CHECK(reader.offset <= size && reader.size <= 2 * size + READ_SIZE);
    *ret_count = count;
    return r;
}

static void cut(const struct file *file, size_t at, size_t zeros) {
    uint8_t bytes[2 * sizeof(file->bytes)] = {0};
    size_t count, whole = 0;

    while (whole < file->count && file->ends[whole] <= at)
        whole++;
    memcpy(bytes, file->bytes, at);
    int r = read_all(bytes, at + zeros, file, &count);
    CHECK(at < sizeof(RECORDING_MAGIC) || (r == -ENODATA && count >= whole));
}

static void flip(const struct file *file, struct input *input) {
    struct file copy = *file;
    size_t count;

    input_flip(input, copy.bytes, copy.size);
    int r = read_all(copy.bytes, copy.size, file, &count);
    CHECK((r == 0) == (memcmp(copy.bytes, file->bytes, file->size) == 0));
    CHECK(r != 0 || count == file->count);
    CHECK(r != -ENODATA || copy.bytes[copy.size - 1] == 0);
}

/* A checksum is no signature: a record can lie about its size and type, and still pass. */
static void forge(struct file file, struct input *input) {
    const size_t offset = sizeof(struct recording_header);
    struct record record = {.size = input_take(input, 4), .type = input_take(input, 1)};
    size_t count;

    record.checksum = record_checksum(&record, offset);
    memcpy(file.bytes + offset, &record, sizeof(record));
    read_all(file.bytes, file.size, NULL, &count);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct input input = {data, size};
    struct file file = {0};
    size_t count;

    read_all(data, size, NULL, &count);
    compose(&file, &input);
    size_t at = input_take(&input, 2) % file.size;
    cut(&file, at, input_take(&input, 2) % sizeof(file.bytes));
    forge(file, &input);
    flip(&file, &input);
    return 0;
}
