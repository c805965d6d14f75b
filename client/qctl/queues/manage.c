/* qctl create, remove, shutdown and purge. The first three are silent on success, unless asked for JSON. */
#include "client/qctl/json.h"
#include "client/qctl/names.h"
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
    if (r < 0 && config.dead_letter)
        return fail_name(r, config.dead_letter);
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

int verb_purge(const struct options *options) {
    int64_t dropped = shmq_purge(options->words[0]);

    if (dropped < 0)
        return fail_name((int)dropped, options->words[0]);
    if (GIVEN(options, JSON))
        return json_print_outcome(options->words[0], "purged", json_integer(dropped));
    printf("Dropped %" PRId64 " message%s.\n", dropped, plural((uint64_t)dropped));
    return EXIT_SUCCESS;
}
