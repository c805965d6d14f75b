#include "daemon/peer.h"

#include <errno.h>

#include "internal/base.h"

int peer_identify(struct peer *ret, int fd) {
    struct peer peer = {.fd = fd};
    socklen_t size = sizeof(peer.credentials);

    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer.credentials, &size) < 0)
        return -errno;
    *ret = peer;
    return 0;
}

int peer_in_group(const struct peer *peer, uint32_t gid) {
    socklen_t size = 0;

    if (peer->credentials.gid == gid)
        return 1;
    /* Asking with no room succeeds if there are no groups, and otherwise tells their size. */
    if (getsockopt(peer->fd, SOL_SOCKET, SO_PEERGROUPS, NULL, &size) == 0)
        return 0;
    if (errno != ERANGE)
        return -errno;

    AUTO(freep) gid_t *groups = malloc(size);
    if (!groups)
        return -ENOMEM;
    if (getsockopt(peer->fd, SOL_SOCKET, SO_PEERGROUPS, groups, &size) < 0)
        return -errno;
    for (size_t i = 0; i < size / sizeof(*groups); i++)
        if (groups[i] == gid)
            return 1;
    return 0;
}

int peer_rights(const struct peer *peer, const struct ownership *ownership) {
    const int all = MAY_CONSUME | MAY_PRODUCE;

    if (peer_is_root(peer))
        return all;
    if (peer->credentials.uid == ownership->uid)
        return (int)(ownership->mode >> 6) & all;

    int member = peer_in_group(peer, ownership->gid);
    return member < 0 ? member : (int)(ownership->mode >> (member ? 3 : 0)) & all;
}
