/* Learning from the kernel that a handle has gone, or that somebody has tampered with a segment.
 *
 * Each handle has a description of the segment to itself, so its end raises IN_CLOSE_WRITE, however it
 * ended. The kernel sends that event before it drops the handle's lock, so each is followed by a few more
 * looks, ever further apart. A read raises IN_ACCESS, which is how a handle calls the courier. */
#pragma once

#include "daemon/chore.h"

struct watcher {
    struct chores *chores;
    int fd;
    sd_event_source *source;
    struct queue *queues; /* by watch */
};

int watcher_open(struct watcher *watcher, sd_event *event, struct chores *chores);
void watcher_close(struct watcher *watcher);

int watcher_add(struct watcher *watcher, struct queue *queue);
void watcher_remove(struct watcher *watcher, struct queue *queue);

/* Recover a queue whose events may have been missed. */
void watcher_sweep(struct queue *queue);

/* Whether a process that is already known to be dead may still hold something of this queue's. */
bool watcher_suspects(struct watcher *watcher, const struct queue *queue);
