/* The daemon's life: start, configured queues, readiness, reload and stop. */
#pragma once

#include <stdbool.h>

struct listener;

struct service_options {
    const char *socket_path; /* unless the listener was inherited */
    const char *prefix;
    const char *config_dir;
    bool config_optional;
};

/* Serve until SIGTERM or SIGINT. A failure has been logged. */
int service_run(const struct service_options *options, struct listener *listener);
