/* Setting the two queues up, and the checks at the end of a run. */
#include "tests/explore/forward/pair.h"

#include <inttypes.h>

#include "shm/forward.h"
#include "tests/explore/engine/kernel.h"
#include "tests/explore/engine/pages.h"
#include "tests/explore/engine/report.h"

#define AUDITOR (THREADS - 1)

/* The simulated kernel has one row of locks, so B's tickets start further on. */
#define B_TICKETS 32

struct segment pair[QUEUES];

static void set_scene(const struct scenario *scenario) {
    static const struct scenario *planned;
    static struct geometry geometry;
    const struct shmq_config config = {
        .kind = scenario->second_kind,
        .capacity = scenario->second_capacity,
        .max_message = MAX_MESSAGE,
        .max_handles = the_segment.geometry.max_handles,
    };
    const char *why = "they are too large";

    pair[A] = the_segment;
    if (planned != scenario && (geometry_plan(&geometry, &config, &why) < 0 ||
                                pair[A].geometry.segment_bytes + geometry.segment_bytes > SEGMENT_BYTES))
        give_up("no queues for %s: %s", scenario->name, why);
    planned = scenario;
    segment_bind(&pair[B], arena + pair[A].geometry.segment_bytes, &geometry, (const uint8_t[16]){B}, 0);
    pages_add((char *)pair[B].header + geometry.segment_bytes, geometry.sparse_bytes);
    pair[B].header->tickets = B_TICKETS;
    movers_reset();
    daemon_reset();
}

static struct shmq_status observe(unsigned queue) {
    struct shmq_handle_status handles[THREADS];
    struct shmq_status status = {0};

    if (segment_observe(&pair[queue], &status, handles) < 0)
        fail("queue %c is damaged", 'A' + queue);
    return status;
}

static void check_settled(unsigned queue) {
    struct shmq_status status = observe(queue);

    for (uint32_t index = 0; index < geometry_entries(&pair[queue].geometry); index++)
        if (forward_is_open(&pair[queue].entries[index]))
            fail("a forward stays open in queue %c", 'A' + queue);
    if (status.held != movers_holding(queue))
        fail("queue %c has %" PRIu64 " loans, not %u", 'A' + queue, status.held, movers_holding(queue));
    if (status.spent != 0 && !daemon_was_refused())
        fail("a spent message stays, and the daemon does not know");
}

/* Returns whether there was anything. */
static bool drain(unsigned queue) {
    bool found = false;
    int r;

    for (; (r = mover_take(queue, 0)) == 0; found = true)
        mover_release(&actors[self], 0);
    if (r != -EAGAIN && r != -EPIPE)
        fail("a newcomer to queue %c gets %s", 'A' + queue, strerrorname_np(-r));
    return found;
}

static void drain_both(void) {
    for (bool more = true; more;) {
        self = AUDITOR - 1;
        daemon_call(0);
        daemon_serve();
        self = AUDITOR;
        more = drain(A);
        more |= drain(B);
        more &= daemon_was_refused();
    }
}

static void check_fate(unsigned message) {
    const struct fate *fate = &ledger.fates[message];

    if (fate->released.ended > 1)
        fail("message %u arrives twice", message);
    if (fate->sent.ended && !fate->released.begun)
        fail("message %u is lost", message);
    if (fate->released.ended && !pair[A].geometry.max_deliveries &&
        fate->forwarded.begun == fate->forwarded.ended &&
        fate->last_seen_in != (fate->sent_to + fate->forwarded.ended) % QUEUES)
        fail("message %u ends in the wrong queue", message);
}

static void judge(void) {
    check_settled(A);
    check_settled(B);
    for (self = 0; self < SCRIPTS; self++)
        mover_leave(&actors[self], 0);
    drain_both();
    for (unsigned message = 1; message <= history.n_loans; message++)
        check_fate(message);
    for (unsigned queue = A; queue < QUEUES; queue++)
        if (!pair[queue].header->closed && !mover_fill(queue, pair[queue].geometry.capacity))
            fail("queue %c has lost room", 'A' + queue);
}

const struct family forward_family = {mover_verbs, set_scene, daemon_serve, judge};
