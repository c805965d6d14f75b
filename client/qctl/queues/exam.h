/* An examination by qctl doctor compares two lists of the queues, taken some time apart. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "client/qctl/report.h"
#include "shmq.h"

struct exam {
    struct shmq_status *const *before, *const *now;
    size_t n_before;
    const struct shmq_daemon_status *daemon;
    double seconds; /* between the lists */

    json_t *findings; /* an array of the objects that --json prints */
    bool may_pass;    /* one of them is only a lack of progress, which more time could clear */
    bool failed;      /* memory ran out */
};

/* All but the code may be left out. */
struct finding {
    const char *code;
    const struct shmq_status *queue;
    const struct shmq_handle_status *culprit;
    json_t *cycle;
    bool may_pass;
};

/* Escaped already. */
struct sentence {
    char text[1024];
};

/* The same queue in the earlier list; NULL if it is newer. */
const struct shmq_status *exam_earlier(const struct exam *exam, const struct shmq_status *now);

PRINTF_LIKE struct sentence say(const char *format, ...);
struct sentence who(const struct shmq_handle_status *handle);

/* The remedy for a process that makes no progress. */
struct sentence unstick(const struct shmq_handle_status *handle);

void report(struct exam *exam, struct finding finding, struct sentence what, struct sentence remedy);

/* findings.c */
void examine(struct exam *exam);

/* The only finding there can be when the daemon gave `error` in place of an answer. */
void examine_silence(struct exam *exam, int error);

/* deadlock.c */
void examine_locks(struct exam *exam);
