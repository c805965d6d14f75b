/* How much of the daemon's limits is spent, and by whom. */
#pragma once

#include "daemon/connection.h"

/* Add a REPLY_DAEMON to the answer. Returns 0 or a failure. */
int usage_append(struct connection *connection, struct failure *why);
