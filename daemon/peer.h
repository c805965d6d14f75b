/* Who is at the other end of a connection, by the kernel's word, and what they may do. */
#pragma once

#include <stdbool.h>
#include <sys/socket.h>

#include "internal/protocol.h"

/* As in each third of a mode. */
enum {
    MAY_CONSUME = 04,
    MAY_PRODUCE = 02,
};

struct peer {
    int fd; /* borrowed */
    struct ucred credentials;
};

int peer_identify(struct peer *ret, int fd);

/* Returns 1, 0 or a failure. Supplementary groups count. */
int peer_in_group(const struct peer *peer, uint32_t gid);

/* Returns the MAY_* bits, or a failure. As for a file, only the closest of owner, group and others counts. */
int peer_rights(const struct peer *peer, const struct ownership *ownership);

static inline bool peer_is_root(const struct peer *peer) {
    return peer->credentials.uid == 0;
}
