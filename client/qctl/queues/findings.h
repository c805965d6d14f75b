/* What qctl doctor can find. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "shmq.h"

/* An examination compares two lists of the queues, taken some time apart. */
struct exam {
    struct shmq_status *const *before, *const *now;
    const struct shmq_daemon_status *daemon;
    double seconds; /* between the lists */

    json_t *findings; /* an array of the objects that --json prints */
    bool may_pass;    /* one of them is only a lack of progress, which more time could clear */
    bool failed;      /* memory ran out */
};

void examine(struct exam *exam);

/* The only finding there can be when the daemon gave `error` in place of an answer. */
void examine_silence(struct exam *exam, int error);
