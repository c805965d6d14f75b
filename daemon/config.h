/* The configuration directory: shmqd.conf, and a NAME.queue for each queue that must exist. */
#pragma once

#include "daemon/quota.h"
#include "daemon/settings.h"
#include "daemon/store.h"

struct queue_config {
    char name[SHMQ_NAME_MAX + 1];
    struct blueprint blueprint;
    unsigned dead_letter_line;
};

struct config {
    uint64_t limits[N_RESOURCES]; /* as in struct quotas */
    struct queue_config *queues;
    size_t n_queues;
};

/* Returns 0, or -EINVAL having reported every fault. An `optional` directory need not exist. */
int config_load(struct config *ret, const char *directory, bool optional, void (*report)(const char *line));
void config_clear(struct config *config);
