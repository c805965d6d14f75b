#include "client/qctl/monitor/verbs.h"

const struct verb monitor_verbs[] = {
    {0},
};
