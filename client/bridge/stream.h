/* The stream that holds the subject. */
#pragma once

#include "client/bridge/link.h"

/* Find it, whatever its name, or else create it. */
int stream_open(jsStreamInfo **ret, struct link *link);

/* The name for a stream or a consumer of the subject's own. No two subjects get the same. */
int name_from_subject(char ret[static NATS_NAME_MAX + 1], const char *subject, const char *remedy);

static inline void stream_destroyp(jsStreamInfo **stream) {
    jsStreamInfo_Destroy(*stream);
}
