/* What the libFuzzer targets share. */
#pragma once

#include <stdio.h>
#include <string.h>

#include "internal/base.h"

#define CHECK(condition)                                                                                     \
    do {                                                                                                     \
        if (!(condition)) {                                                                                  \
            fprintf(stderr, "%s:%d: not %s\n", __FILE__, __LINE__, #condition);                              \
            abort();                                                                                         \
        }                                                                                                    \
    } while (0)

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

struct input {
    const uint8_t *data;
    size_t size;
};

/* Past its end the input reads as zeros. */
static inline uint64_t input_take(struct input *input, size_t bytes) {
    uint64_t value = 0;

    for (size_t i = 0; i < bytes && input->size > 0; i++, input->size--)
        value |= (uint64_t)*input->data++ << 8 * i;
    return value;
}

/* Flip bits of well-formed bytes, so that even a short input starts beyond the checks of magic and version.
 */
static inline void input_flip(struct input *input, void *bytes, size_t size) {
    while (input->size > 0) {
        size_t at = input_take(input, 2) % size;

        ((uint8_t *)bytes)[at] ^= (uint8_t)input_take(input, 1);
    }
}
