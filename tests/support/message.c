#include "tests/support/message.h"

#include <string.h>

#define ODD UINT64_C(0x9e3779b97f4a7c15)

static uint64_t mix(uint64_t value) {
    value = (value ^ value >> 32) * ODD;
    value = (value ^ value >> 29) * ODD;
    return value ^ value >> 32;
}

static uint64_t key_of(const struct stamp *stamp, size_t size) {
    return mix(mix(stamp->number + 1) + ((uint64_t)stamp->sender << 32 | size));
}

size_t message_size(uint64_t number, size_t largest) {
    uint64_t dice = mix(number + 1);
    size_t range = largest - MESSAGE_MIN + 1;

    if (dice % 64 == 0)
        return largest;
    if (dice % 8 != 0 && range > 100)
        range = 100;
    return MESSAGE_MIN + (size_t)((dice >> 8) % range);
}

void message_write(void *data, size_t size, uint32_t sender, uint64_t number) {
    struct stamp stamp = {.number = number, .sender = sender};
    uint64_t word = key_of(&stamp, size);
    size_t at = sizeof(stamp);

    stamp.checksum = (uint32_t)word;
    memcpy(data, &stamp, sizeof(stamp));
    for (; size - at >= sizeof(word); at += sizeof(word), word += ODD)
        memcpy((char *)data + at, &word, sizeof(word));
    memcpy((char *)data + at, &word, size - at);
}

bool message_read(struct stamp *ret, const void *data, size_t size) {
    struct stamp stamp;
    size_t at = sizeof(stamp);

    if (size < sizeof(stamp))
        return false;
    memcpy(&stamp, data, sizeof(stamp));
    uint64_t word = key_of(&stamp, size);
    uint64_t wrong = stamp.checksum ^ (uint32_t)word;
    for (uint64_t found; size - at >= sizeof(word); at += sizeof(word), word += ODD) {
        memcpy(&found, (const char *)data + at, sizeof(found));
        wrong |= found ^ word;
    }
    if (wrong != 0 || memcmp((const char *)data + at, &word, size - at) != 0)
        return false;
    *ret = stamp;
    return true;
}
