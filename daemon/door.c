#include "daemon/door.h"

#include <fcntl.h>
#include <inttypes.h>

#include "internal/door.h"

static const struct store *home;

void doors_locate(const struct store *store) {
    home = store;
}

/* No queue's name starts with a dot. */
static struct file_name name_of(uint64_t inode) {
    struct file_name name;

    (void)snprintf(name.text, sizeof(name.text), ".door-%" PRIu64, inode);
    return name;
}

static int open_existing(uint64_t inode) {
    int fd = openat(home->records_fd, name_of(inode).text, O_RDWR | O_NONBLOCK | O_NOFOLLOW | O_CLOEXEC);

    return fd < 0 ? -errno : fd;
}

int door_open(const char *name, uint64_t inode) {
    /* A door may have been deleted with the record. A new one would not reach those who have the old. */
    if (faccessat(home->records_fd, name, F_OK, 0) < 0)
        return -errno;
    if (mkfifoat(home->records_fd, name_of(inode).text, 0600) < 0 && errno != EEXIST)
        return -errno;
    int fd = open_existing(inode);

    /* Pipes count against their user by size, and past a limit all that user's new ones are small.
     * Only once, since resizing wakes whoever polls, and no knock would account for that. */
    if (fd >= 0 && fcntl(fd, F_GETPIPE_SZ) > sysconf(_SC_PAGESIZE))
        (void)fcntl(fd, F_SETPIPE_SZ, 1);
    return fd;
}

void door_drop(uint64_t inode) {
    (void)unlinkat(home->records_fd, name_of(inode).text, 0);
}

bool door_knock_by_name(const struct segment *segment) {
    struct stat st;
    AUTO(closep) int fd = fstat(segment->probe_fd, &st) < 0 ? -1 : open_existing(st.st_ino);

    return fd >= 0 && door_knock(fd);
}
