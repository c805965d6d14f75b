/* The work that takes two segments, which only the daemon may have both of: settling a forward whose process
 * died, and delivering dead letters. shm/forward.h has the protocol. All of it runs on the event loop, so
 * never twice at once. */
#pragma once

#include "daemon/queue.h"

/* Whether `queue` can be named as a dead-letter queue at all. */
int courier_check_target(const struct queue *queue, struct failure *why);

/* Settle the forwards that died in this queue. Returns whether recovery now has more to do. */
bool courier_settle(struct queue *queue);

/* The queue may have spent messages: move them soon, and keep trying while any remain. */
void courier_call(struct queue *queue);
