#include "daemon/listener.h"

#include <fcntl.h>
#include <libgen.h>
#include <sys/file.h>
#include <systemd/sd-daemon.h>

#include "internal/base.h"
#include "internal/places.h"

int listener_inherit(struct listener *listener, struct failure *why) {
    socklen_t size = sizeof(listener->address) - 1;
    const int fd = SD_LISTEN_FDS_START;

    int count = sd_listen_fds(1);
    if (count == 0)
        return 0;
    if (count != 1 || sd_is_socket_unix(fd, SOCK_STREAM, 1, NULL, 0) <= 0)
        return EXPLAIN(why, -EINVAL,
                       "socket activation must pass one Unix socket; give the socket unit a single "
                       "ListenStream= with a path, and Accept=no");
    if (getsockname(fd, (struct sockaddr *)&listener->address, &size) < 0 ||
        fcntl(fd, F_SETFL, O_NONBLOCK) < 0)
        return EXPLAIN(why, -errno, "cannot use the inherited socket: %m");
    listener->fd = fd;
    return 1;
}

/* Returns a descriptor for the socket's directory, made if need be. */
static int open_directory(const struct sockaddr_un *address, struct failure *why) {
    struct sockaddr_un copy = *address;
    char own_path[PATH_MAX];
    struct stat st;

    own_socket_path(own_path);
    bool own = strcmp(own_path, address->sun_path) == 0;
    const char *path = dirname(copy.sun_path);

    if (mkdir(path, own ? 0700 : 0755) < 0 && errno != EEXIST)
        return EXPLAIN(why, -errno, "cannot create %s: %m; choose another --socket", path);
    if (own && (lstat(path, &st) < 0 || !S_ISDIR(st.st_mode) || st.st_uid != geteuid() || (st.st_mode & 022)))
        return EXPLAIN(why, -EACCES,
                       "%s is not a directory that only user %u can write; remove it, or set XDG_RUNTIME_DIR",
                       path, geteuid());

    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return fd < 0 ? EXPLAIN(why, -errno, "cannot open %s: %m; choose another --socket", path) : fd;
}

/* Two daemons that both find the socket stale must not both replace it. Anyone who can read the directory
 * can hold its lock, so it is worth a second's wait and no more. */
static void lock_briefly(int directory_fd) {
    for (int i = 0; i < 100 && flock(directory_fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK; i++)
        usleep(10000);
}

static int clear_stale(const struct sockaddr_un *address, struct failure *why) {
    const char *path = address->sun_path;
    struct stat st;

    if (lstat(path, &st) < 0)
        return 0;
    if (!S_ISSOCK(st.st_mode))
        return EXPLAIN(why, -EEXIST, "%s exists and is not a socket; remove it, or choose another --socket",
                       path);

    /* A datagram socket tells whether anyone is bound there, without troubling them or waiting for them. */
    AUTO(closep) int probe = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (probe >= 0 &&
        (connect(probe, (const struct sockaddr *)address, sizeof(*address)) == 0 || errno == EPROTOTYPE))
        return EXPLAIN(why, -EADDRINUSE,
                       "another daemon already listens at %s; stop it, or choose another --socket", path);
    if (errno != ENOENT && (errno != ECONNREFUSED || unlink(path) < 0))
        return EXPLAIN(why, -errno, "cannot replace the socket %s: %m; choose another --socket", path);
    return 0;
}

int listener_bind(struct listener *listener, const char *path, struct failure *why) {
    const struct sockaddr_un *address = &listener->address;

    if (socket_address(&listener->address, path) < 0)
        return EXPLAIN(why, -ENAMETOOLONG,
                       "a socket's path has at most 107 bytes; choose a shorter one than %s", path);
    AUTO(closep) int directory_fd = open_directory(address, why);
    if (directory_fd < 0)
        return directory_fd;
    lock_briefly(directory_fd);
    int r = clear_stale(address, why);
    if (r < 0)
        return r;

    listener->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    /* The file takes the socket's own mode. */
    listener->bound_here = listener->fd >= 0 && fchmod(listener->fd, 0666) == 0 &&
                           bind(listener->fd, (const struct sockaddr *)address, sizeof(*address)) == 0;
    if (!listener->bound_here || listen(listener->fd, SOMAXCONN) < 0 || lstat(path, &listener->file) < 0)
        return EXPLAIN(why, -errno, "cannot listen at %s: %m; choose another --socket", path);
    return 0;
}

void listener_close(struct listener *listener) {
    const char *path = listener->address.sun_path;
    struct stat st;

    /* Someone may have unlinked ours, and another daemon have taken the path. */
    if (listener->bound_here && lstat(path, &st) == 0 && st.st_ino == listener->file.st_ino &&
        st.st_dev == listener->file.st_dev)
        (void)unlink(path);
    closep(&listener->fd);
}
