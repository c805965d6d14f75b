/* How an end waits in an event loop.
 *
 * Each queue has a door: something that every handle can knock at, and that a loop can poll. An end's lookout
 * keeps a flag, which goes up at any knock and stays up until it is lowered. When a call gives up, the end
 * lowers the flag, marks its bell POLLED and looks once more, just as a sleeper would. The next ring then
 * knocks.
 *
 * So as long as calls succeed, neither side enters the kernel. Nor does a call that finds the lookout still
 * at its post, which it tells from the count of knocks.
 */
#pragma once

#include "shm/segment.h"

struct endpoint;

struct lookout {
    void (*lower)(struct lookout *lookout);
    void (*raise)(struct lookout *lookout);

    /* Raise the flag after this long; INT64_MAX is never. */
    void (*set_alarm)(struct lookout *lookout, int64_t timeout_ns);

    bool posted;
    uint32_t knocks_seen;
};

/* Whether the end has a lookout whose flag may be up. */
bool lookout_is_due(const struct endpoint *ep);

/* If so, post it anew; or leave the flag up, if there is something to do already. */
void lookout_renew(struct endpoint *ep);

/* Raise the flag of every lookout on the queue. Returns false if the door could not be reached. */
bool lookout_knock(const struct segment *segment);
