/* qctl create, remove and shutdown. They are silent on success, unless JSON is asked for. */
#include <errno.h>

#include "client/qctl/attach.h"
#include "client/qctl/json.h"
#include "client/qctl/verbs.h"
#include "internal/base.h"

static int succeed(const struct options *options, const char *key, bool value) {
    if (!GIVEN(options, JSON))
        return EXIT_SUCCESS;
    return json_print_outcome(options->words[0], key, json_boolean(value));
}

int verb_create(const struct options *options) {
    int r = shmq_create(options->words[0], &options->config);
    return r < 0 ? fail("%s", shmq_last_error()) : succeed(options, "created", r > 0);
}

int verb_remove(const struct options *options) {
    int r = shmq_remove(options->words[0]);
    return r < 0 ? fail_name(r, options->words[0]) : succeed(options, "removed", true);
}

int verb_shutdown(const struct options *options) {
    const char *name = options->words[0];
    AUTO(detachp) shmq *q = NULL;

    /* Either end may shut a queue down: take the one that is free and permitted. */
    int r = shmq_attach(&q, name, SHMQ_PRODUCER, 0);
    if (r == -EBUSY || r == -EACCES)
        r = shmq_attach(&q, name, SHMQ_CONSUMER, 0);
    if (r == -EBUSY)
        return fail("cannot shut down '%s' from outside while its ends are taken: stop its producer first",
                    name);
    if (r < 0)
        return fail_name(r, name);

    r = shmq_shutdown(q);
    return r < 0 ? fail("cannot shut down '%s': %s", name, explain(r)) : succeed(options, "shut_down", true);
}
