#include "daemon/registry.h"

#include <sys/resource.h>

#include "daemon/door.h"
#include "daemon/guard.h"
#include "daemon/log.h"
#include "daemon/room.h"
#include "internal/units.h"

/* Descriptors that queues may not take: the daemon's own, and enough to serve connections. */
#define OWN_DESCRIPTORS        32
#define CONNECTION_DESCRIPTORS 32

#define WATCH_REMEDY "raise the sysctl fs.inotify.max_user_watches"

struct queue *registry_find(const struct registry *registry, const char *name) {
    struct queue *queue;

    HASH_FIND_STR(registry->queues, name, queue);
    return queue;
}

unsigned registry_count(const struct registry *registry) {
    return HASH_COUNT(registry->queues);
}

uint64_t registry_spare_descriptors(const struct registry *registry) {
    uint64_t taken = OWN_DESCRIPTORS + (uint64_t)registry_count(registry);

    return registry->descriptor_limit > taken ? registry->descriptor_limit - taken : 1;
}

uint64_t registry_max_queues(const struct registry *registry) {
    uint64_t kept = OWN_DESCRIPTORS + CONNECTION_DESCRIPTORS;

    return registry->descriptor_limit > kept ? registry->descriptor_limit - kept : 0;
}

static int enlist(struct registry *registry, struct queue *queue) {
    queue->registry = registry;
    queue->serial = ++registry->serial;
    queue->charge.amounts[RESOURCE_QUEUES] = 1;
    queue->charge.amounts[RESOURCE_BYTES] = queue->record.geometry.segment_bytes;

    int r = quota_charge(&registry->quotas, queue->record.ownership.uid, &queue->charge);
    if (r < 0)
        return r;
    HASH_ADD_KEYPTR(hh, registry->queues, queue->name, (unsigned)strlen(queue->name), queue);
    return queue->hh.tbl ? 0 : -ENOMEM;
}

static void forget(struct registry *registry, struct queue *queue) {
    for (struct cursor *cursor = registry->cursors; cursor; cursor = cursor->next)
        if (cursor->queue == queue)
            cursor_step(cursor);
    watcher_remove(&registry->watcher, queue);
    HASH_DEL(registry->queues, queue);
    queue_free(queue);
}

static void announce_change(const struct registry *registry) {
    if (registry->changed)
        registry->changed(registry->userdata);
}

/* Waiters and cursors */

void waiter_add(struct registry *registry, struct waiter *waiter) {
    DL_APPEND(registry->waiters, waiter);
}

void waiter_cancel(struct registry *registry, struct waiter *waiter) {
    if (!registry->waiters || !waiter->prev)
        return;
    DL_DELETE(registry->waiters, waiter);
    waiter->prev = waiter->next = NULL;
}

static void notify_waiters(struct registry *registry, const char *name, int result,
                           const struct failure *why) {
    struct waiter *waiter, *next;

    DL_FOREACH_SAFE(registry->waiters, waiter, next) {
        if (strcmp(waiter->name, name) == 0) {
            waiter_cancel(registry, waiter);
            waiter->notify(waiter->userdata, result, why);
        }
    }
}

void cursor_open(struct registry *registry, struct cursor *cursor) {
    *cursor = (struct cursor){.queue = registry->queues, .last_serial = registry->serial};
    DL_APPEND(registry->cursors, cursor);
}

void cursor_step(struct cursor *cursor) {
    cursor->queue = cursor->queue->hh.next;
}

struct queue *cursor_peek(struct cursor *cursor) {
    while (cursor->queue && queue_is_pending(cursor->queue))
        cursor_step(cursor);
    return cursor->queue && cursor->queue->serial <= cursor->last_serial ? cursor->queue : NULL;
}

void cursor_close(struct registry *registry, struct cursor *cursor) {
    if (!cursor_is_open(cursor))
        return;
    DL_DELETE(registry->cursors, cursor);
    *cursor = (struct cursor){0};
}

/* Creating and removing */

int registry_check_room(const struct registry *registry, const struct geometry *geometry,
                        struct failure *why) {
    if (registry_count(registry) >= registry_max_queues(registry))
        return EXPLAIN(why, -ENOSPC,
                       "the daemon has %u queues and may open only %" PRIu64
                       " files; remove a queue, or raise its limit (LimitNOFILE=, ulimit -n)",
                       registry_count(registry), registry->descriptor_limit);
    return room_check(registry->store.shm_fd, geometry_backed_bytes(geometry), registry->allocator.promised,
                      why);
}

static int explain_create(const struct registry *registry, const char *name, int r, struct failure *why) {
    if (r == -EEXIST)
        return EXPLAIN(why, r,
                       SHM_DIRECTORY
                       "/%s is in the way, and this daemon did not make it; choose another name, or "
                       "have the file removed",
                       store_file_name(&registry->store, name).text);
    if (r == -ENOSPC || r == -ENOMEM || r == -EFBIG || r == -EDQUOT)
        return EXPLAIN(
            why, -ENOSPC,
            "there was no memory left to back queue '%s' (%s); make it smaller, remove another, or "
            "enlarge " SHM_DIRECTORY,
            name, strerror(-r));
    return EXPLAIN(why, r, "the daemon cannot create queue '%s': %m", name);
}

static int publish(struct registry *registry, struct queue *queue, struct failure *why) {
    const struct record *record = &queue->record;

    int r = watcher_add(&registry->watcher, queue);
    if (r == -ENOSPC)
        return EXPLAIN(why, r, "the daemon can watch no more segments; " WATCH_REMEDY);
    if (r >= 0)
        r = queue_publish(queue);
    if (r < 0)
        return explain_create(registry, queue->name, r, why);
    log_event(EVENT_CREATED, queue->name, record->ownership.uid, "created queue '%s' (%s, %s) for user %u",
              queue->name, kind_name(record->geometry.kind), format_size(record->geometry.segment_bytes).text,
              record->ownership.uid);
    return 1;
}

static int finish_create(struct queue *queue, int allocated, struct failure *why) {
    struct registry *registry = queue->registry;
    char name[SHMQ_NAME_MAX + 1];

    memcpy(name, queue->name, strlen(queue->name) + 1);
    int r = allocated < 0 ? explain_create(registry, name, allocated, why) : publish(registry, queue, why);
    if (r < 0)
        forget(registry, queue);
    notify_waiters(registry, name, r, why);
    announce_change(registry);
    return r;
}

static void on_allocated(void *userdata, int result) {
    struct failure why = {""};

    (void)finish_create(userdata, result, &why);
}

int registry_create(struct registry *registry, const char *name, const struct blueprint *blueprint,
                    struct failure *why) {
    struct stat st;

    if (store_stat(&registry->store, name, &st) == 0)
        return explain_create(registry, name, -EEXIST, why);

    struct queue *queue = queue_new(&registry->store, name);
    int r = queue ? queue_prepare(queue, blueprint) : -ENOMEM;
    if (r >= 0)
        r = enlist(registry, queue);
    if (r < 0) {
        queue_free(queue);
        return explain_create(registry, name, r, why);
    }

    queue->allocation = (struct allocation){
        .fd = queue->fd,
        .size = geometry_backed_bytes(&blueprint->geometry),
        .finished = on_allocated,
        .userdata = queue,
    };
    r = allocation_start(&queue->allocation, &registry->allocator);
    return r == -EINPROGRESS ? r : finish_create(queue, r, why);
}

int registry_remove(struct registry *registry, struct queue *queue, struct failure *why) {
    int r = queue_delete(queue);

    if (r < 0)
        return EXPLAIN(why, r, "the daemon cannot remove queue '%s': %m", queue->name);
    forget(registry, queue);
    announce_change(registry);
    return 0;
}

int registry_set_ownership(struct registry *registry, struct queue *queue,
                           const struct ownership *ownership) {
    int r = queue_set_ownership(queue, ownership);

    return r < 0 ? r : quota_charge(&registry->quotas, ownership->uid, &queue->charge);
}

/* Starting and stopping */

static int adopt(void *userdata, const char *name) {
    struct registry *registry = userdata;

    if (registry_find(registry, name))
        return 0;
    struct queue *queue = queue_new(&registry->store, name);
    int r = queue ? queue_load(queue) : -ENOMEM;
    if (r <= 0 || (r = enlist(registry, queue)) < 0) {
        queue_free(queue);
        return r;
    }
    if (queue->fd < 0)
        return 0;

    r = watcher_add(&registry->watcher, queue);
    if (r < 0)
        log_event(EVENT_UNUSABLE, name, queue->record.ownership.uid,
                  "cannot watch queue '%s' (%s), so recovery from a death takes a second; " WATCH_REMEDY,
                  name, strerror(-r));
    return 0;
}

static uint64_t raise_descriptor_limit(void) {
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) < 0)
        return 1024;
    if (setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max}) < 0)
        return limit.rlim_cur;
    return limit.rlim_max;
}

static int registry_open(struct registry *registry, sd_event *event, const char *prefix,
                         struct failure *why) {
    registry->watcher.fd = -1;
    registry->descriptor_limit = raise_descriptor_limit();

    int r = store_open(&registry->store, prefix, why);
    if (r < 0)
        return r;
    doors_locate(&registry->store);
    r = guard_install();
    if (r < 0)
        return EXPLAIN(why, r, "cannot catch SIGBUS: %m");
    r = chores_open(&registry->chores, event);
    if (r < 0)
        return EXPLAIN(why, r, "cannot prepare for work in the background: %m");
    r = watcher_open(&registry->watcher, event, &registry->chores);
    if (r < 0)
        return EXPLAIN(why, r, "cannot watch segments: %m; check the sysctl fs.inotify.max_user_instances");
    allocator_open(&registry->allocator, event);
    r = store_scan(&registry->store, adopt, registry);
    if (r < 0)
        return EXPLAIN(why, r, "cannot adopt the queues of the prefix '%s': %m", prefix);
    /* Only now, as a forward that is to be settled would take a queue not yet adopted for one that is gone.
     */
    for (struct queue *queue = registry->queues; queue; queue = queue->hh.next)
        if (queue->fd >= 0)
            watcher_sweep(queue);
    return 0;
}

int registry_new(struct registry **ret, sd_event *event, const char *prefix, struct failure *why) {
    struct registry *registry = calloc(1, sizeof(*registry));

    if (!registry)
        return EXPLAIN(why, -ENOMEM, "out of memory");
    int r = registry_open(registry, event, prefix, why);
    if (r < 0) {
        registry_free(registry);
        return r;
    }
    *ret = registry;
    return 0;
}

struct registry *registry_free(struct registry *registry) {
    struct queue *queue, *next;

    if (!registry)
        return NULL;
    HASH_ITER(hh, registry->queues, queue, next) {
        queue_take_leave(queue);
        forget(registry, queue);
    }
    chores_close(&registry->chores);
    allocator_close(&registry->allocator);
    watcher_close(&registry->watcher);
    store_close(&registry->store);
    free(registry);
    return NULL;
}
