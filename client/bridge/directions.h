/* The two directions. Each runs until it is asked to stop or cannot go on. */
#pragma once

#include "client/bridge/options.h"
#include "client/bridge/queue.h"

/* Also ends, with 0, once a queue that is shut down has been drained. */
int export_run(const struct options *options, struct queue *queue);

int import_run(const struct options *options, struct queue *queue);
