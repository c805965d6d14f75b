/* The calls into shm/ that daemon/watcher.c and daemon/courier.c make, in their order. */
#include "shm/forward.h"
#include "tests/explore/engine/kernel.h"
#include "tests/explore/engine/pages.h"
#include "tests/explore/engine/report.h"
#include "tests/explore/engine/search.h"
#include "tests/explore/forward/pair.h"
#include "tests/explore/queue/run.h"

static struct daemon {
    unsigned deaths_seen;
    bool serving, called, refused;
} state;

void daemon_reset(void) {
    state = (struct daemon){0};
    kernel_listen(daemon_call);
}

void daemon_call(int fd) {
    (void)fd;
    state.called = true;
    run_summon_daemons();
}

bool daemon_was_refused(void) {
    return state.refused;
}

static bool settle(const struct segment *segment) {
    bool settled = false;

    for (struct orphan orphan = {0}; forward_find_orphan(segment, orphan.index, &orphan); orphan.index++) {
        forward_settle(segment, &orphan, &pair[orphan.partner_queue[0]]);
        settled = true;
    }
    return settled;
}

static void recover(const struct segment *segment) {
    trace("%u recovers %c", self, 'A' + segment->id[0]);
    segment_recover(segment);
    if (settle(segment))
        segment_recover(segment);
}

static void run_round(void) {
    struct shmq_message spent = {0};
    struct endpoint steward;

    trace("%u looks for dead letters", self);
    state.called = state.refused = false;
    (void)settle(&pair[A]);
    if (pair[A].kind->find_spent(&pair[A], &(struct shmq_message){0}) == -EAGAIN)
        return;
    (void)settle(&pair[B]);
    int r = endpoint_open(&steward, &pair[B], 0, SHMQ_PRODUCER | ENDPOINT_STEWARD, &(struct credentials){0});
    if (r < 0)
        fail("the daemon cannot join the dead-letter queue: %s", strerrorname_np(-r));
    steward.pace.patrol_at = INT64_MAX;
    while ((r = forward_spent(&steward, &pair[A], &spent)) == 0)
        state.called = true;
    if (r != -ENOENT && r != -EAGAIN && r != -EPIPE)
        fail("a dead letter gets %s", strerrorname_np(-r));
    state.refused = r != -ENOENT;
    endpoint_close(&steward);
    kernel_unlock();
}

void daemon_serve(void) {
    unsigned deaths = 0;

    /* One that starts after another has died sweeps every queue. */
    state.called |= state.serving;
    state.serving = true;
    pages_set_guest(true);
    FOR_EACH_CALL(call)
        deaths += call->is.kind == CALL_DEATH;
    if (deaths != state.deaths_seen) {
        unsigned first = choose(CHOICE_ORDER, QUEUES);

        state.deaths_seen = deaths;
        recover(&pair[first]);
        recover(&pair[!first]);
    }
    while (state.called && pair[A].geometry.max_deliveries != 0)
        run_round();
    state.serving = false;
}
