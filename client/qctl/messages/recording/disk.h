/* A new file that is appended to, one write at a time, and where a write that has ended is durable. Writes go
 * through io_uring, so that the caller can work meanwhile, or where that is denied through pwrite(). */
#pragma once

#include <liburing.h>
#include <stdbool.h>

/* Start from {.fd = -1}. */
struct disk {
    int fd;
    uint64_t size; /* how much is durable */
    bool has_ring;
    struct io_uring ring;
    ssize_t result; /* of a plain write */
};

/* Create the file with `header` in it, and make its name durable too. Returns an exit status. */
int disk_create(struct disk *disk, const char *path, bool replace, const void *header, size_t size);

/* Begin to append. `data` must stay until disk_poll() has given the result. */
void disk_begin(struct disk *disk, const void *data, size_t size);

/* -EINPROGRESS, or the result, once: how many bytes were appended, perhaps not all, or a negative errno. */
ssize_t disk_poll(struct disk *disk);

/* Readable when disk_poll() no longer gives -EINPROGRESS. */
int disk_fd(const struct disk *disk);

/* Append all of `data`, and wait. */
int disk_append(struct disk *disk, const void *data, size_t size);

void disk_close(struct disk *disk);
