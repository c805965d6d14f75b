/* Numbered, checksummed messages. Needs no test library, and means the same on every ABI. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The start of every message. The bytes after it follow from it. */
struct stamp {
    uint64_t number;
    uint32_t sender;
    uint32_t checksum; /* of the number, the sender and the message's size */
};

#define MESSAGE_MIN sizeof(struct stamp)

/* A size from MESSAGE_MIN to `largest` that depends only on `number`; most are small. */
size_t message_size(uint64_t number, size_t largest);

void message_write(void *data, size_t size, uint32_t sender, uint64_t number);

/* Whether these are exactly the bytes of one message_write(), and if so of which. */
bool message_read(struct stamp *ret, const void *data, size_t size);
