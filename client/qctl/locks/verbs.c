#include "client/qctl/locks/verbs.h"

const struct verb lock_verbs[] = {
    {
        .name = "lock",
        .arguments = "NAME -- COMMAND...",
        .min_words = 2,
        .max_words = SIZE_MAX,
        .options = OPTION(SHARED) | OPTION(TIMEOUT) | OPTION(WAIT),
        .run = verb_lock,
        .summary = "Run a command while holding a lock or a permit",
        .details = "Exits with the command's status; there is no shell. After a holder's death it\n"
                   "warns, and runs the command with SHMQ_OWNER_DIED=1. If qctl is killed, so is\n"
                   "the command, before the lock passes on.\n",
        .example = "qctl lock backups -- rsync -a /srv/ /backup/\n"
                   "qctl lock index --shared --timeout 5s -- grep -r word index/\n",
    },
    {
        .name = "post",
        .arguments = "NAME",
        .min_words = 1,
        .max_words = 1,
        .options = OPTION(WAIT),
        .run = verb_post,
        .summary = "Add a permit to a semaphore",
        .example = "qctl post ready\n",
    },
    {
        .name = "wait",
        .arguments = "NAME",
        .min_words = 1,
        .max_words = 1,
        .options = OPTION(TIMEOUT) | OPTION(WAIT),
        .run = verb_wait,
        .summary = "Use up a permit of a semaphore, waiting for one",
        .example = "qctl wait ready --timeout 30s\n",
    },
    {
        .name = "arrive",
        .arguments = "NAME",
        .min_words = 1,
        .max_words = 1,
        .options = OPTION(TIMEOUT) | OPTION(WAIT),
        .run = verb_arrive,
        .summary = "Wait at a barrier until all its parties have arrived",
        .details = "Fails if another party dies meanwhile. After a timeout, this one is no longer\n"
                   "counted.\n",
        .example = "qctl arrive start && ./benchmark\n",
    },
    {0},
};
