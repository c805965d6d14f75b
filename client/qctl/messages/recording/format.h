/* A recording as it lies on disk: a header, a record for each message, and an end record. Numbers are
 * little-endian, and nothing is aligned. docs/recording.md is the specification. */
#pragma once

#include <assert.h>
#include <endian.h>
#include <stddef.h>
#include <stdint.h>
#include <xxhash.h>
#if defined(__x86_64__) && __has_include(<xxh_x86dispatch.h>)
#include <xxh_x86dispatch.h> /* the same sums, with the widest vectors that the processor has */
#endif

#define RECORDING_MAGIC       "\x89SHMQ\r\n\x1a"
#define RECORDING_VERSION     1
#define RECORDING_MAX_MESSAGE (UINT32_C(1) << 30)

struct recording_header {
    char magic[8];
    uint32_t version;
    uint32_t kind;
    uint64_t max_message;
    uint64_t started_ns; /* since 1970 */
    uint8_t reserved[24];
    uint64_t checksum;
};

enum record_type {
    RECORD_MESSAGE = 'M',
    RECORD_END = 'E'
};

struct record {
    uint32_t checksum;
    uint32_t size;    /* of the payload, which follows */
    uint64_t time_ns; /* since started_ns, by the monotonic clock */
    uint64_t payload_checksum;
    uint32_t missed;
    uint8_t reserved[3];
    uint8_t type; /* last and never 0, so that a whole record cannot pass for the start of a zeroed tail */
};

static_assert(sizeof(struct recording_header) == 64 && sizeof(struct record) == 32, "bump RECORDING_VERSION");

static inline uint64_t header_checksum(const struct recording_header *header) {
    return htole64(XXH3_64bits(header, offsetof(struct recording_header, checksum)));
}

/* Seeded with its offset, so that a record is valid only in its place. */
static inline uint32_t record_checksum(const struct record *record, uint64_t offset) {
    const size_t skipped = sizeof(record->checksum);

    return htole32(
        (uint32_t)XXH3_64bits_withSeed((const char *)record + skipped, sizeof(*record) - skipped, offset));
}

static inline uint64_t payload_checksum(const void *data, size_t size) {
    return htole64(XXH3_64bits(data, size));
}

/* Complete a record whose fields are in the host's byte order, for writing at `offset`. */
static inline struct record record_seal(struct record record, const void *payload, uint64_t offset) {
    record.payload_checksum = payload_checksum(payload, record.size);
    record.size = htole32(record.size);
    record.time_ns = htole64(record.time_ns);
    record.missed = htole32(record.missed);
    record.checksum = record_checksum(&record, offset);
    return record;
}
