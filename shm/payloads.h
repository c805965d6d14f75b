/* An array of payloads, each with room for the largest message. */
#pragma once

#include "internal/base.h"
#include "shm/layout.h"

struct payloads {
    char *base;
    size_t stride, mask;
};

static inline uint64_t payloads_stride(uint64_t max_message) {
    uint64_t stride = align_up(max_message, max_message > CACHE_LINE / 2 ? CACHE_LINE : sizeof(uint64_t));

    /* At a round stride, the first lines of all payloads would fight over the same few cache sets. So skip a
     * line after every second one. */
    return stride % 1024 == 0 ? stride + CACHE_LINE / 2 : stride;
}

static inline struct payloads payloads_make(void *base, uint64_t max_message) {
    size_t stride = (size_t)payloads_stride(max_message);

    return (struct payloads){base, stride, stride < CACHE_LINE ? SIZE_MAX : ~(size_t)(CACHE_LINE - 1)};
}

static inline char *payloads_at(const struct payloads *payloads, uint32_t index) {
    return payloads->base + (index * payloads->stride & payloads->mask);
}
