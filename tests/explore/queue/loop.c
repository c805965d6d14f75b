#include "tests/explore/queue/loop.h"

#include "tests/explore/engine/kernel.h"
#include "tests/explore/engine/report.h"

/* The simulated kernel has one row of locks, so the other queue's tickets start further on. */
#define OTHER_TICKETS 32

/* The door is a count of knocks in the arena, so that it orders a knock before a look, and nothing else. */
#define DOOR WORD((uint64_t *)(arena + SEGMENT_BYTES) - 1)

static struct flag {
    struct lookout lookout;
    uint64_t lowered_at, polled_at;
    bool raised, unpolled; /* by its own end */
} flags[THREADS];

static struct endpoint other;

/* Descriptors */

static bool knock(const struct segment *segment) {
    (void)segment;
    thread_step();
    trace("%u     knocks", self);
    memory_update(DOOR, memory_latest(DOOR) + 1, memory_order_release);
    FOR_EACH_THREAD(thread, threads_asleep(DOOR.address))
        thread_wake(thread, 0);
    return true;
}

static uint64_t look_at_door(void) {
    uint64_t knocks = memory_latest(DOOR);

    memory_update(DOOR, knocks, memory_order_acquire);
    return knocks;
}

static void lower(struct lookout *lookout) {
    struct flag *flag = (struct flag *)lookout;

    thread_step();
    trace("%u     lowers its flag", self);
    flag->lowered_at = flag->polled_at = look_at_door();
    flag->raised = flag->unpolled = false;
}

static void raise_flag(struct lookout *lookout) {
    struct flag *flag = (struct flag *)lookout;

    flag->raised = flag->unpolled = true;
}

static void set_alarm(struct lookout *lookout, int64_t timeout_ns) {
    (void)lookout;
    if (timeout_ns != INT64_MAX)
        give_up("an alarm would hide a lost knock");
}

static bool has_edge(const struct flag *flag) {
    return flag->unpolled || flag->polled_at != memory_latest(DOOR);
}

static int await_edge(struct actor *actor) {
    struct flag *flag = &flags[self];

    thread_step();
    while (!has_edge(flag)) {
        trace("%u     polls", self);
        int r = thread_sleep(DOOR.address, NULL);

        /* Woken with no edge, it takes the second look that shows whether one was lost. */
        if (r < 0 || (!has_edge(flag) && wait_is_needless(&actor->ep)))
            return r;
    }
    flag->polled_at = look_at_door();
    flag->unpolled = false;
    return 0;
}

void loops_reset(void) {
    the_segment.knock = knock;
}

/* As shmq_fd() does. */
void loop_poll(struct actor *actor, unsigned how) {
    (void)how;
    flags[self] = (struct flag){.lookout = {.lower = lower, .raise = raise_flag, .set_alarm = set_alarm}};
    actor->await = await_edge;
    actor->ep.lookout = &flags[self].lookout;
    raise_flag(actor->ep.lookout);
    if (!wait_is_needless(&actor->ep))
        lookout_renew(&actor->ep);
}

/* wait_any() */

static int await_either(struct actor *actor) {
    int r = wait_any((struct endpoint *[]){&other, &actor->ep}, 2, SHMQ_FOREVER);

    return r == 0 ? -EINTR : r == 1 ? 0 : r;
}

void loop_wait_any(struct actor *actor, unsigned how) {
    static struct geometry geometry;
    const struct shmq_config config = {.capacity = 1, .max_message = MAX_MESSAGE, .max_handles = 2};
    char *base = arena + the_segment.geometry.segment_bytes;
    struct segment segment;
    const char *why;

    (void)how;
    if (concurrent || (geometry.segment_bytes == 0 && geometry_plan(&geometry, &config, &why) < 0) ||
        base + geometry.segment_bytes > (char *)DOOR.address)
        give_up("there is no room for another queue, or this is not the scene");
    segment_bind(&segment, base, &geometry, (const uint8_t[16]){1}, 0);
    segment.header->tickets = OTHER_TICKETS;
    (void)endpoint_open(&other, &segment, 0, SHMQ_CONSUMER, &(struct credentials){0});
    other.pace = actor->ep.pace;
    actor->await = await_either;
}

void loop_stir_other(struct actor *actor, unsigned how) {
    (void)how;
    actor_begin(actor, CALL_OTHER);
    segment_close(&other.segment, CLOSED_SHUT_DOWN);
    actor_end(actor, 0);
}

/* Checks */

static bool is_a_consumer_asleep(void) {
    FOR_EACH_THREAD(thread, threads_asleep(NULL))
        if (actors[thread].side == CONSUMERS)
            return true;
    return false;
}

void loop_check_sleeper(struct actor *actor) {
    const struct flag *flag = &flags[self];

    if (threads_frozen())
        return;
    if (the_segment.kind->is_taken && actor->side == PRODUCERS && is_a_consumer_asleep())
        fail("thread %u makes no offer to a consumer that waits", self);
    if (actor->ep.lookout && (flag->raised || flag->lowered_at != memory_latest(DOOR)) &&
        !lookout_is_due(&actor->ep))
        fail("the flag of thread %u stays up, so a level-triggered loop would spin", self);
}
