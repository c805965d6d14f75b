/* Learning from the kernel that a handle has gone, or that somebody has tampered with a segment.
 *
 * Each handle has a description of the segment to itself, so its end raises IN_CLOSE_WRITE, however it
 * ended. The kernel sends that event before it drops the handle's lock, so each is followed by a few more
 * looks, ever further apart. */
#pragma once

#include "daemon/queue.h"

struct watcher {
    int fd;
    sd_event_source *source;
    struct queue *queues; /* by watch */
};

int watcher_open(struct watcher *watcher, sd_event *event);
void watcher_close(struct watcher *watcher);

int watcher_add(struct watcher *watcher, struct queue *queue);
void watcher_remove(struct watcher *watcher, struct queue *queue);

/* Recover a queue whose events may have been missed. */
void watcher_sweep(struct watcher *watcher, struct queue *queue);

/* Leave nothing in the hands of a process that the caller's client already knows to be dead. */
void watcher_catch_up(struct watcher *watcher, struct queue *queue);
