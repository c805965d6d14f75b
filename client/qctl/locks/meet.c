/* qctl post, wait and arrive. They catch no signal: a party that is interrupted has died, and at a barrier
 * the others must hear of that. */
#include "client/qctl/json.h"
#include "client/qctl/locks/party.h"
#include "client/qctl/locks/verbs.h"

struct step {
    enum shmq_kind kind;
    int (*call)(shmq *q, int64_t timeout_ns);
    const char *action, *json_key;
};

static int take_step(const struct options *options, struct step step) {
    AUTO(detachp) shmq *q = NULL;

    if (party_attach(&q, options, KIND_BIT(step.kind)) != EXIT_SUCCESS)
        return EXIT_FAILURE;
    int r = step.call(q, options->timeout_ns);
    if (r < 0)
        return party_fail(q, options, step.action, r);
    if (!GIVEN(options, JSON))
        return EXIT_SUCCESS;
    return json_print_outcome(options->words[0], step.json_key,
                              json_boolean(step.kind != SHMQ_BARRIER || r > 0));
}

static int post(shmq *semaphore, int64_t timeout_ns) {
    (void)timeout_ns;
    return shmq_sem_post(semaphore);
}

int verb_post(const struct options *options) {
    return take_step(options, (struct step){SHMQ_SEMAPHORE, post, "post to", "posted"});
}

int verb_wait(const struct options *options) {
    return take_step(options, (struct step){SHMQ_SEMAPHORE, shmq_sem_wait, "take a permit of", "taken"});
}

int verb_arrive(const struct options *options) {
    return take_step(options, (struct step){SHMQ_BARRIER, shmq_barrier_wait, "pass", "last"});
}
