#include "client/qctl/messages/recording/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "client/qctl/report.h"
#include "internal/base.h"

/* O_DSYNC makes one step of the write and the sync, and makes even a short write durable as far as it got. */
#define OPEN_FLAGS (O_WRONLY | O_DSYNC | O_CLOEXEC | O_NOCTTY)

static void drop_ring(struct disk *disk) {
    if (disk->has_ring)
        io_uring_queue_exit(&disk->ring);
    disk->has_ring = false;
}

static void open_ring(struct disk *disk) {
    disk->has_ring = io_uring_queue_init(1, &disk->ring, 0) == 0;
    /* Before Linux 5.12, its workers were no threads of ours, with our limits. */
    if (disk->has_ring && !(disk->ring.features & IORING_FEAT_NATIVE_WORKERS))
        drop_ring(disk);
}

static ssize_t write_plainly(struct disk *disk, const void *data, size_t size) {
    ssize_t n = TEMP_FAILURE_RETRY(pwrite(disk->fd, data, size, (off_t)disk->size));

    return n < 0 ? -errno : n;
}

static ssize_t account(struct disk *disk, ssize_t n) {
    if (n > 0)
        disk->size += (uint64_t)n;
    return n == 0 ? -EIO : n;
}

void disk_begin(struct disk *disk, const void *data, size_t size) {
    if (disk->has_ring) {
        struct io_uring_sqe *sqe = io_uring_get_sqe(&disk->ring);

        io_uring_prep_write(sqe, disk->fd, data, (unsigned)size, disk->size);
        io_uring_sqe_set_flags(sqe, IOSQE_ASYNC);
        if (io_uring_submit(&disk->ring) == 1)
            return;
        drop_ring(disk);
    }
    disk->result = write_plainly(disk, data, size);
}

ssize_t disk_poll(struct disk *disk) {
    struct io_uring_cqe *cqe;

    if (disk->has_ring) {
        if (io_uring_peek_cqe(&disk->ring, &cqe) != 0)
            return -EINPROGRESS;
        disk->result = cqe->res;
        io_uring_cqe_seen(&disk->ring, cqe);
    }
    return account(disk, disk->result);
}

int disk_fd(const struct disk *disk) {
    return disk->has_ring ? disk->ring.ring_fd : disk->fd; /* a regular file always polls ready */
}

int disk_append(struct disk *disk, const void *data, size_t size) {
    for (size_t done = 0; done < size;) {
        ssize_t n = account(disk, write_plainly(disk, (const char *)data + done, size - done));
        if (n < 0)
            return (int)n;
        done += (size_t)n;
    }
    return 0;
}

static int sync_name(const struct disk *disk, const char *path) {
    AUTO(freep) char *real = realpath(path, NULL);
    AUTO(closep) int directory = real ? open(dirname(real), O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;

    /* A directory may be writable and yet not readable. */
    return (directory >= 0 && fsync(directory) == 0) ||
                   ((directory < 0 || errno == EINVAL) && syncfs(disk->fd) == 0)
               ? 0
               : -errno;
}

static int open_file(struct disk *disk, const char *path, bool replace) {
    struct stat file;

    if (stat(path, &file) == 0 && !S_ISREG(file.st_mode))
        return fail("'%s' is not a regular file, and only that can keep messages safe", path);
    disk->fd = open(path, OPEN_FLAGS | O_CREAT | (replace ? 0 : O_EXCL), 0600);
    if (disk->fd < 0 && errno == EEXIST)
        return fail("'%s' exists: choose another name, or give --force to replace it", path);
    if (disk->fd < 0)
        return fail("cannot create '%s': %s", path, strerror(errno));
    if (flock(disk->fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK)
        return fail("'%s' is being written by another recorder: stop that one, or choose another name", path);
    return EXIT_SUCCESS;
}

int disk_create(struct disk *disk, const char *path, bool replace, const void *header, size_t size) {
    if (open_file(disk, path, replace) != EXIT_SUCCESS)
        return EXIT_FAILURE;

    /* The old contents must be gone for good before anything is written over their place. */
    int r = replace && (ftruncate(disk->fd, 0) < 0 || fsync(disk->fd) < 0) ? -errno : 0;
    if (r == 0)
        r = disk_append(disk, header, size);
    if (r == 0)
        r = sync_name(disk, path);
    if (r < 0) {
        if (!replace)
            unlink(path);
        return fail("cannot write to '%s': %s. No message was taken", path, strerror(-r));
    }
    open_ring(disk);
    return EXIT_SUCCESS;
}

void disk_close(struct disk *disk) {
    drop_ring(disk);
    closep(&disk->fd);
}
