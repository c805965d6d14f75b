/* The bridge's end of its queue. */
#pragma once

#include "internal/base.h"
#include "shmq.h"

struct queue {
    const char *name;
    shmq *handle;
    struct shmq_config config;
    char identity[33]; /* in hexadecimal */
};

/* Wait for the daemon and the queue. Gives -ECANCELED if asked to stop first. */
int queue_open(struct queue *queue, const char *name, unsigned role);
void queue_close(struct queue *queue);

/* Report the error of a call on the handle, and return it. */
int queue_failure(const struct queue *queue, int error);
