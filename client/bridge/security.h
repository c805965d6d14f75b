/* TLS and credentials. The files are read for each connection, so they can be renewed under a running bridge.
 */
#pragma once

#include <nats/nats.h>

#include "client/bridge/options.h"

/* Returns 0, or -EACCES with the cause, which names no secret and no file, in `why`. */
int security_apply(natsOptions *nats, const struct options *options, char *why, size_t why_size);
