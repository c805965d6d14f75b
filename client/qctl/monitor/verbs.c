#include "client/qctl/monitor/verbs.h"

const struct verb monitor_verbs[] = {
    {
        .name = "top",
        .arguments = "[FILTER]",
        .max_words = 1,
        .options = OPTION(INTERVAL),
        .run = verb_top,
        .summary = "Watch every queue live: fill, rates and history",
        .details = "With FILTER, only the names that contain it. Press ? for the keys, and q to quit.\n",
        .example = "qctl top\n"
                   "qctl top jobs --interval 250ms\n",
    },
    {
        .name = "metrics",
        .arguments = "",
        .options = OPTION(OUTPUT),
        .run = verb_metrics,
        .summary = "Print every queue's figures for Prometheus",
        .details = "Without a daemon it gives 'shmq_up 0', and exits with 1.\n",
        .example = "qctl metrics --output /var/lib/prometheus/node-exporter/shmq.prom\n",
    },
    {0},
};
