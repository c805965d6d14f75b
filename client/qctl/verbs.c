#include "client/qctl/verbs.h"

const struct verb_group verb_groups[] = {
    {"Queues", queue_verbs},
    {"Messages", message_verbs},
    {"Locks", lock_verbs},
    {"Monitoring", monitor_verbs},
    {0},
};
