#include "client/qctl/queues/verbs.h"

const struct verb queue_verbs[] = {
    {
        .name = "list",
        .arguments = "",
        .run = verb_list,
        .summary = "Show every queue and lock (the default)",
        .example = "qctl --json list | jq '.[] | select(.depth > 0) | .name'\n",
    },
    {
        .name = "status",
        .arguments = "NAME",
        .min_words = 1,
        .max_words = 1,
        .run = verb_status,
        .summary = "Show one queue or lock, and who is attached to it",
        .example = "qctl status jobs\n",
    },
    {
        .name = "doctor",
        .arguments = "",
        .options = OPTION(TIMEOUT),
        .run = verb_doctor,
        .summary = "Say what is wrong, who causes it and what to do",
        .details = "Exits 1 if anything is. A process counts as stuck after --timeout without progress: 2s\n"
                   "by default, so give more where a job takes longer.\n",
        .example = "qctl doctor\n"
                   "qctl --json doctor --timeout 30s\n",
    },
    {
        .name = "peek",
        .arguments = "NAME",
        .min_words = 1,
        .max_words = 1,
        .options = OPTION(COUNT) | OPTION(HEX),
        .run = verb_peek,
        .summary = "Show waiting messages, and take none",
        .details = "Shows the oldest 100 unless --count is given, and up to 64K of each.\n",
        .example = "qctl peek jobs\n"
                   "qctl peek frames --hex --count 1\n",
    },
    {
        .name = "purge",
        .arguments = "NAME",
        .min_words = 1,
        .max_words = 1,
        .run = verb_purge,
        .summary = "Drop the waiting messages, and say how many",
        .details = "Messages that a receiver holds stay.\n",
        .example = "qctl purge jobs\n",
    },
    {
        .name = "create",
        .arguments = "NAME",
        .min_words = 1,
        .max_words = 1,
        .options = OPTION(KIND) | OPTION(CAPACITY) | OPTION(MAX_MESSAGE) | OPTION(BYTES) | OPTION(MODE) |
                   OPTION(GROUP) | OPTION(MAX_HANDLES) | OPTION(LOSSY) | OPTION(DEAD_LETTER) |
                   OPTION(MAX_DELIVERIES) | OPTION(COUNT),
        .run = verb_create,
        .summary = "Create a queue or a lock",
        .details = "Succeeds also if the queue exists with the same settings.\n",
        .example = "qctl create jobs\n"
                   "qctl create frames --kind spsc --max-message 8M --capacity 4\n"
                   "qctl create work --dead-letter failed --max-deliveries 3\n"
                   "qctl create slots --kind semaphore --count 4\n",
    },
    {
        .name = "remove",
        .arguments = "NAME",
        .min_words = 1,
        .max_words = 1,
        .run = verb_remove,
        .summary = "Remove a queue and its messages",
        .example = "qctl remove jobs\n",
    },
    {
        .name = "shutdown",
        .arguments = "NAME",
        .min_words = 1,
        .max_words = 1,
        .run = verb_shutdown,
        .summary = "End the stream: senders are refused, receivers drain it",
        .details = "This is for good: to use the name again, remove the queue and create it.\n",
        .example = "qctl send --raw frames <film.mkv && qctl shutdown frames\n",
    },
    {0},
};
