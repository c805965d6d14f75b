#include "daemon/courier.h"

#include <fcntl.h>

#include "daemon/guard.h"
#include "daemon/log.h"
#include "daemon/registry.h"
#include "daemon/timer.h"
#include "internal/units.h"
#include "shm/endpoint.h"
#include "shm/forward.h"

#define RETRY_US 250000
#define ROUND_NS (2 * NS_PER_MS)
/* A round that took long is followed by a pause this many times as long, which is the other clients'. */
#define PAUSE_FACTOR 4

static bool is_sound(struct queue *queue) {
    struct failure why;

    return queue && !queue_is_pending(queue) && queue_check(queue, &why) >= 0;
}

struct pair {
    const struct segment *first;
    struct queue *second;
    int (*act)(const struct segment *first, const struct segment *second, void *userdata);
    void *userdata;
};

static int with_second(const struct segment *segment, void *userdata) {
    const struct pair *pair = userdata;

    return pair->act(pair->first, segment, pair->userdata);
}

static int with_first(const struct segment *segment, void *userdata) {
    struct pair *pair = userdata;

    pair->first = segment;
    if (!pair->second)
        return pair->act(segment, NULL, pair->userdata);
    return guard_visit(pair->second->fd, &pair->second->record, with_second, pair);
}

/* Run `act` with both segments mapped. `second` may be NULL. */
static int visit_both(struct queue *first, struct queue *second,
                      int (*act)(const struct segment *, const struct segment *, void *), void *userdata) {
    return guard_visit(first->fd, &first->record, with_first, &(struct pair){NULL, second, act, userdata});
}

/* Forwards */

static struct queue *find_by_id(const struct registry *registry, const uint8_t id[16]) {
    struct queue *queue = registry->queues;

    while (queue && memcmp(queue->record.id, id, sizeof(queue->record.id)) != 0)
        queue = queue->hh.next;
    return queue;
}

static int next_orphan(const struct segment *segment, void *userdata) {
    struct orphan *orphan = userdata;

    return forward_find_orphan(segment, orphan->index, orphan);
}

static int settle(const struct segment *segment, const struct segment *partner, void *userdata) {
    forward_settle(segment, userdata, partner);
    return 0;
}

bool courier_settle(struct queue *queue) {
    bool settled = false;

    for (struct orphan orphan = {0}; queue_visit(queue, next_orphan, &orphan) > 0; orphan.index++) {
        struct queue *partner = find_by_id(queue->registry, orphan.partner_queue);

        /* A partner that we merely failed to look at may yet hold the answer. */
        if (partner && !is_sound(partner) && partner->verdict == 0)
            continue;
        settled |= visit_both(queue, partner && partner->verdict == 0 ? partner : NULL, settle, &orphan) == 0;
    }
    return settled;
}

/* Dead letters */

int courier_check_target(const struct queue *queue, struct failure *why) {
    uint32_t kind = queue->record.geometry.kind;

    if (kind == SHMQ_MPMC || kind == SHMQ_UNBOUNDED)
        return 0;
    return EXPLAIN(why, -EINVAL, "the dead-letter queue '%s' is %s; it must be mpmc or unbounded",
                   queue->name, kind_name(kind));
}

/* The creator's groups were known only at the create, so another owner or mode ends what they allowed. */
static bool may_deliver(const struct record *record, const struct ownership *target) {
    uint32_t owner = record->ownership.uid;

    return record->dead_letter.configured || owner == 0 || (owner == target->uid && target->mode & 0200) ||
           memcmp(&record->dead_letter.approved, target, sizeof(*target)) == 0;
}

static int find_target(const struct queue *queue, struct queue **ret, struct failure *why) {
    const char *name = queue->record.dead_letter.name;
    struct queue *target = registry_find(queue->registry, name);

    if (!target || queue_is_pending(target))
        return EXPLAIN(why, -ENOENT, "there is no dead-letter queue '%s'; create it", name);
    int r = queue_check(target, why);
    if (r >= 0)
        r = courier_check_target(target, why);
    if (r >= 0 && !may_deliver(&queue->record, &target->record.ownership))
        r = EXPLAIN(why, -EACCES, "this queue's owner may no longer produce to the dead-letter queue '%s'",
                    name);
    if (r >= 0)
        *ret = target;
    return r;
}

static int has_spent(const struct segment *segment, void *userdata) {
    int r = segment->kind->find_spent(segment, &(struct shmq_message){0});

    (void)userdata;
    return r == -EAGAIN ? 0 : r < 0 ? r : 1;
}

/* Returns how many messages moved; if none did, why not. */
static int deliver(const struct segment *from, const struct segment *to, void *userdata) {
    int64_t until = kernel_now() + ROUND_NS;
    struct shmq_message spent = {0};
    struct endpoint steward;
    int moved = 0;
    int refusal = 0;

    int r = endpoint_open(&steward, to, *(int *)userdata, SHMQ_PRODUCER | ENDPOINT_STEWARD,
                          &(struct credentials){0});
    if (r < 0)
        return r;
    /* A message that is too large for the target holds up no other. */
    while ((moved == 0 || kernel_now() < until) && (r == 0 || r == -EMSGSIZE)) {
        r = forward_spent(&steward, from, &spent);
        moved += r == 0;
        refusal = r < 0 && r != -ENOENT ? r : refusal;
    }
    endpoint_close(&steward);
    return moved > 0 ? moved : refusal;
}

static int explain_refusal(const struct queue *target, int r, struct failure *why) {
    const char *cause = r == -EAGAIN     ? "it is full; drain it"
                        : r == -EPIPE    ? "it is shut down; remove it and create it again"
                        : r == -EMSGSIZE ? "its max_message is too small; create it again with a larger one"
                                         : strerror(-r);

    return EXPLAIN(why, r, "the dead-letter queue '%s' takes no more: %s", target->name, cause);
}

/* Returns 1 if there may be more to move at once, 0 if there is nothing, or why messages have to stay. */
static int run_round(struct queue *queue, struct failure *why) {
    struct queue *target = NULL;

    /* What an earlier daemon left half moved must not move again. */
    (void)courier_settle(queue);
    if (queue_visit(queue, has_spent, NULL) <= 0)
        return 0;
    int r = find_target(queue, &target, why);
    if (r < 0)
        return r;
    (void)courier_settle(target);

    /* A description of its own, so that recovery can see whether the steward lives. */
    AUTO(closep) int lock_fd = store_open_file(target->store, target->name, target->record.inode, O_RDWR);
    r = lock_fd < 0 ? lock_fd : visit_both(queue, target, deliver, &lock_fd);
    return r < 0 ? explain_refusal(target, r, why) : 1;
}

static void note_holdup(struct queue *queue, const char *holdup) {
    if (holdup && queue->holdup && strcmp(holdup, queue->holdup) == 0)
        return;
    free(queue->holdup);
    queue->holdup = holdup ? strdup(holdup) : NULL;
    if (holdup)
        log_event(EVENT_HELD_UP, queue->name, queue->record.ownership.uid,
                  "queue '%s' keeps spent messages: %s", queue->name, holdup);
}

static int on_round(sd_event_source *source, uint64_t now, void *userdata) {
    struct queue *queue = userdata;
    int64_t start = kernel_now();
    struct failure why = {""};

    (void)now;
    queue->round_wanted = false;
    int r = run_round(queue, &why);
    int64_t end = kernel_now();
    uint64_t pause_us = (uint64_t)(end - start) / NS_PER_US * PAUSE_FACTOR;

    note_holdup(queue, r < 0 ? why.text : NULL);
    queue->next_round_us = (uint64_t)end / NS_PER_US + pause_us;
    if (r > 0)
        courier_call(queue);
    else if (r < 0)
        (void)timer_start(source, pause_us + RETRY_US);
    return 0;
}

void courier_call(struct queue *queue) {
    uint64_t now_us = (uint64_t)kernel_now() / NS_PER_US;

    if (queue->record.geometry.max_deliveries == 0 || queue->round_wanted)
        return;
    if (!queue->round &&
        timer_new(&queue->round, sd_event_source_get_event(queue->watcher->source), on_round, queue) < 0)
        return;
    queue->round_wanted =
        timer_start(queue->round, queue->next_round_us > now_us ? queue->next_round_us - now_us : 0) >= 0;
}
