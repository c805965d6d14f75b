#pragma once

#include "client/qctl/options.h"
#include "client/qctl/report.h"
#include "client/qctl/stop.h"

static inline void detachp(shmq **q) {
    *q = shmq_detach(*q);
}

static inline struct shmq_config config_of(shmq *q) {
    struct shmq_config config = {.size = sizeof(config)};

    (void)shmq_get_config(q, &config); /* fails only on a bad argument */
    return config;
}

/* Attach to the verb's queue, and from then on stop only between messages. Returns an exit status. */
static inline int attach_stream(shmq **ret, const struct options *options, unsigned role) {
    int r = shmq_attach(ret, options->words[0], role, options->wait_ns);
    return r < 0 ? fail_name(r, options->words[0]) : stop_catch_signals();
}
