/* Where daemons listen. */
#pragma once

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define SYSTEM_SOCKET "/run/shmq/socket"

/* The socket of this user's own daemon. Anyone can make the last resort's directory first, so the daemon
 * checks who owns it and the client checks who answers. */
static inline void own_socket_path(char ret[static PATH_MAX]) {
    const char *runtime = secure_getenv("XDG_RUNTIME_DIR");
    char usual[32];
    struct stat st;

    /* A cron job has no such variable, and should still meet the daemon of its user's session. */
    (void)snprintf(usual, sizeof(usual), "/run/user/%u", geteuid());
    if (runtime && runtime[0] == '/')
        (void)snprintf(ret, PATH_MAX, "%s/shmq/socket", runtime);
    else if (stat(usual, &st) == 0 && st.st_uid == geteuid())
        (void)snprintf(ret, PATH_MAX, "%s/shmq/socket", usual);
    else
        (void)snprintf(ret, PATH_MAX, "/tmp/shmq-%u/socket", geteuid());
}

static inline int socket_address(struct sockaddr_un *ret, const char *path) {
    size_t length = strlen(path);

    if (length >= sizeof(ret->sun_path))
        return -ENAMETOOLONG;
    *ret = (struct sockaddr_un){.sun_family = AF_UNIX};
    memcpy(ret->sun_path, path, length + 1);
    return 0;
}
