/* The listening socket: inherited from systemd, or bound here. */
#pragma once

#include <stdbool.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "daemon/failure.h"

struct listener {
    int fd;
    struct sockaddr_un address;
    bool bound_here;
    struct stat file;
};

/* Returns 1 if systemd passed a socket, and 0 if not. */
int listener_inherit(struct listener *listener, struct failure *why);

/* Replaces a stale socket, but never one that is in use. */
int listener_bind(struct listener *listener, const char *path, struct failure *why);
void listener_close(struct listener *listener);
