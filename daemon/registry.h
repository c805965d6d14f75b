/* All the queues of one prefix: their coming and going, and who waits for that. */
#pragma once

#include "daemon/watcher.h"

/* Told once, when a create of `name` ends: `result` is 1 or a failure. It must not wait anew at once. */
struct waiter {
    const char *name;
    void (*notify)(void *userdata, int result, const struct failure *why);
    void *userdata;
    struct waiter *prev, *next;
};

/* Walks the queues that existed when it was opened, while others come and go. */
struct cursor {
    struct queue *queue;
    uint64_t last_serial;
    struct cursor *prev, *next;
};

struct registry {
    struct store store;
    struct allocator allocator;
    struct chores chores;
    struct watcher watcher;
    struct quotas quotas;
    struct queue *queues; /* by name, oldest first; those being created too */
    struct waiter *waiters;
    struct cursor *cursors;
    uint64_t serial;
    uint64_t descriptor_limit;

    /* Called after a queue has appeared or gone. */
    void (*changed)(void *userdata);
    void *userdata;
};

/* Lock the prefix and adopt its queues. */
int registry_new(struct registry **ret, sd_event *event, const char *prefix, struct failure *why);
struct registry *registry_free(struct registry *registry);

/* Also finds a queue that is still being created. */
struct queue *registry_find(const struct registry *registry, const char *name);
unsigned registry_count(const struct registry *registry);

/* How many descriptors connections may take. */
uint64_t registry_spare_descriptors(const struct registry *registry);

/* How many queues they allow. */
uint64_t registry_max_queues(const struct registry *registry);

/* Returns 0 if there is room for such a queue, and -ENOSPC if not. */
int registry_check_room(const struct registry *registry, const struct geometry *geometry,
                        struct failure *why);

/* Create a queue whose name is not in use, whatever its owner's quota.
 * Returns 1, a failure, or -EINPROGRESS: a waiter can then learn how it ends. */
int registry_create(struct registry *registry, const char *name, const struct blueprint *blueprint,
                    struct failure *why);
int registry_remove(struct registry *registry, struct queue *queue, struct failure *why);
int registry_set_ownership(struct registry *registry, struct queue *queue, const struct ownership *ownership);

void waiter_add(struct registry *registry, struct waiter *waiter);
void waiter_cancel(struct registry *registry, struct waiter *waiter);

static inline bool cursor_is_open(const struct cursor *cursor) {
    return cursor->prev != NULL;
}

void cursor_open(struct registry *registry, struct cursor *cursor);
struct queue *cursor_peek(struct cursor *cursor);
void cursor_step(struct cursor *cursor);
void cursor_close(struct registry *registry, struct cursor *cursor);
