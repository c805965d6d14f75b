/* qctl create, remove and shutdown. They are silent on success, unless JSON is asked for. */
#include "client/qctl/json.h"
#include "client/qctl/queues/verbs.h"
#include "client/qctl/report.h"

static int succeed(const struct options *options, const char *key, bool value) {
    if (!GIVEN(options, JSON))
        return EXIT_SUCCESS;
    return json_print_outcome(options->words[0], key, json_boolean(value));
}

int verb_create(const struct options *options) {
    struct shmq_config config = options->config;

    config.count = options->count;
    int r = shmq_create(options->words[0], &config);
    return r < 0 ? fail("%s", shmq_last_error()) : succeed(options, "created", r > 0);
}

int verb_remove(const struct options *options) {
    int r = shmq_remove(options->words[0]);
    return r < 0 ? fail_name(r, options->words[0]) : succeed(options, "removed", true);
}

int verb_shutdown(const struct options *options) {
    int r = shmq_shutdown_by_name(options->words[0]);
    return r < 0 ? fail_name(r, options->words[0]) : succeed(options, "shut_down", true);
}
