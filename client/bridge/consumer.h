/* The durable consumer that an importer pulls from. */
#pragma once

#include "client/bridge/link.h"

/* Find it or create it, and its stream too. One that could lose messages gives -ENOTSUP. */
int consumer_open(jsConsumerInfo **ret, struct link *link);

static inline void consumer_destroyp(jsConsumerInfo **consumer) {
    jsConsumerInfo_Destroy(*consumer);
}
