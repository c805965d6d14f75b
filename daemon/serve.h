/* What each request does, and who may ask for it. */
#pragma once

#include "daemon/connection.h"

/* Answer connection->command, or as much of it as fits a turn. */
void serve(struct connection *connection);

/* Log a failure and end the answer with it. */
void serve_refusal(struct connection *connection, int result, const struct failure *why);
