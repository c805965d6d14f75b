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

/* Copy `size` bytes, from `piece` to twice that, as two moves that may overlap. */
static ALWAYS_INLINE void copy_ends(char *to, const char *from, size_t size, size_t piece) {
    memcpy(to, from, piece);
    memcpy(to + size - piece, from + size - piece, piece);
}

/* For a small message, the call to memcpy() would cost more than the copy. */
static ALWAYS_INLINE void copy_message(void *to, const void *from, size_t size) {
    if (size >= 32 && size <= 64)
        copy_ends(to, from, size, 32);
    else if (size >= 16 && size < 32)
        copy_ends(to, from, size, 16);
    else if (size >= 8 && size < 16)
        copy_ends(to, from, size, 8);
    else if (size > 0)
        memcpy(to, from, size);
}
