/* A line on standard error that shows how far a long transfer has come. A thread draws it, so the transfer
 * only counts. Whatever else is printed to stderr erases the line first. One at a time. */
#pragma once

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* Set `done`, and the totals that are known. */
struct progress {
    const char *done; /* "sent" */
    uint64_t total_messages, total_bytes;

    _Atomic uint64_t messages, bytes;
    bool started;
    pthread_t thread;
    sem_t ended;
};

/* Shows nothing unless standard error is a terminal, nor in the first second, nor from the background. */
void progress_start(struct progress *progress);

/* Erase the line. Harmless if it was never started, or has ended. */
void progress_end(struct progress *progress);

/* What is left to read of `fd`, or 0 if that is unknown. */
uint64_t progress_total_of(int fd);

/* Relaxed, and no read-modify-write: there is one writer, and the figures order nothing. */
static inline void progress_add(struct progress *progress, uint64_t messages, uint64_t bytes) {
    messages += atomic_load_explicit(&progress->messages, memory_order_relaxed);
    bytes += atomic_load_explicit(&progress->bytes, memory_order_relaxed);
    atomic_store_explicit(&progress->messages, messages, memory_order_relaxed);
    atomic_store_explicit(&progress->bytes, bytes, memory_order_relaxed);
}
