/* Hints to the processor, and the copy of a message. None of it affects what the rings mean. */
#pragma once

#include <string.h>

#include "internal/base.h"

static inline void cpu_relax(void) {
#if defined(__x86_64__) || defined(__i386__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
}

static inline void prefetch_to_read(const void *line) {
    __builtin_prefetch(line, 0);
}

static inline void prefetch_to_write(const void *line) {
#if defined(__x86_64__)
    /* Portable builds do not emit this by themselves, though every x86-64 runs or ignores it. */
    __asm__("prefetchw %0" : : "m"(*(const char *)line));
#else
    __builtin_prefetch(line, 1);
#endif
}

/* The lines of a message as large as the last one. Past a point, the processor finds the rest by itself. */
static ALWAYS_INLINE void prefetch_lines(const char *start, size_t size, void (*prefetch)(const void *)) {
    for (size_t at = 0; at < size && at < 1024; at += 64)
        prefetch(start + at);
}

/* Copy `size` bytes, from `piece` to twice that, as two moves that may overlap. The end goes first: a reader
 * polls the line at the start, and takes it back if we touch it and then wait for another. */
static ALWAYS_INLINE void copy_ends(char *to, const char *from, size_t size, size_t piece) {
    typedef char vector __attribute__((vector_size(16)));
    size_t step = piece < sizeof(vector) ? piece : sizeof(vector);
    vector first[4], last[4];

#pragma GCC unroll 4
    for (size_t at = 0; at < piece; at += step) {
        memcpy(&first[at / step], from + at, step);
        memcpy(&last[at / step], from + size - piece + at, step);
    }
#pragma GCC unroll 4
    for (size_t at = piece; at > 0; at -= step)
        memcpy(to + size - piece + at - step, &last[at / step - 1], step);
#pragma GCC unroll 4
    for (size_t at = piece; at > 0; at -= step)
        memcpy(to + at - step, &first[at / step - 1], step);
}

#define SMALL_MESSAGE 128U

/* For a small message, the call to memcpy() would cost more than the copy. */
static ALWAYS_INLINE void copy_small(void *to, const void *from, size_t size) {
    if (size > 64) {
        copy_ends(to, from, size, 64);
    } else if (size >= 32) {
        copy_ends(to, from, size, 32);
    } else if (size >= 16) {
        copy_ends(to, from, size, 16);
    } else if (size >= 8) {
        copy_ends(to, from, size, 8);
    } else if (size >= 4) {
        copy_ends(to, from, size, 4);
    } else if (size > 0) {
        copy_ends(to, from, size, 1);
        ((char *)to)[size / 2] = ((const char *)from)[size / 2];
    }
}

static ALWAYS_INLINE void copy_message(void *to, const void *from, size_t size) {
    if (size <= SMALL_MESSAGE)
        copy_small(to, from, size);
    else
        memcpy(to, from, size);
}
