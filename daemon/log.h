/* Log entries: structured where standard error is the journal, plain lines elsewhere. */
#pragma once

#include <stdint.h>
#include <syslog.h>

/* Each event has a rate limit of its own, so that a flood of one hides no other. */
enum event {
    EVENT_SERVICE, /* not limited, since no client can cause it */
    EVENT_CREATED,
    EVENT_REMOVED,
    EVENT_PURGED,
    EVENT_RECOVERED,
    EVENT_UNUSABLE,
    EVENT_HELD_UP,
    EVENT_REFUSED,
    EVENT_DROPPED,
    N_EVENTS,
};

void log_open(void);

/* `queue` may be NULL. `uid` is the user whom the entry concerns. */
void log_event(enum event event, const char *queue, uint32_t uid, const char *format, ...)
    __attribute__((format(printf, 4, 5)));

void log_service(int priority, const char *format, ...) __attribute__((format(printf, 2, 3)));
