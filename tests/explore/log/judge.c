#include "tests/explore/log/judge.h"

#include <inttypes.h>

#include "shm/log/ring.h"
#include "tests/explore/engine/report.h"
#include "tests/explore/log/spec.h"
#include "tests/explore/queue/actor.h"

#define AUDITOR (THREADS - 1)

/* Returns the number of messages committed. */
static uint64_t check_status(void) {
    struct shmq_handle_status handles[THREADS];
    struct shmq_status status = {0};
    uint64_t loans = 0;

    for (unsigned i = 0; i < THREADS; i++)
        loans += actors[i].n_loans;
    if (segment_observe(&the_segment, &status, handles) < 0 || status.held != loans)
        fail("held is %" PRIu64 ", not %" PRIu64, status.held, loans);
    return status.enqueued;
}

/* The history shows whether its loans stayed whole, and whether it got all that it should. */
static void drain(struct actor *consumer) {
    while (consumer->n_loans > 0)
        actor_release(consumer, 0);
    int64_t depth = log_kind.depth(&the_segment, &consumer->ep);

    for (; actor_try_acquire(consumer) == 0; depth--)
        actor_release(consumer, 0);
    if (depth != 0)
        fail("the depth of thread %u is out by %" PRId64, self, depth);
}

static void check_history(uint64_t committed) {
    static uint64_t passed[1 << 18];
    uint64_t hash = hash_mix(history_hash() + committed, &the_segment.geometry, sizeof(struct geometry));

    FOR_EACH_CALL(call)
        hash = hash_mix(hash, (uint32_t[]){(uint32_t)call->id, call->missed}, 2 * sizeof(uint32_t));
    uint64_t *known = &passed[hash % ELEMENTS(passed)];

    if (*known != hash && !log_is_linearizable(&the_segment.geometry, committed))
        fail("the history is not linearizable");
    *known = hash;
}

static void check_room(struct actor *producer) {
    const struct log_view view = log_view_of(&the_segment);
    struct shmq_message m;

    for (uint32_t index = 0; index < view.n_buffers; index++)
        if (buffer_is_writing(view.buffers[index].word))
            fail("buffer %u is lost", index);
    if (the_segment.header->closed || view.lossy)
        return;
    actor_attach(producer, SHMQ_PRODUCER);
    for (uint32_t n = 0; n < view.n_buffers; n++)
        if (endpoint_reserve(&producer->ep, &m, MAX_MESSAGE, 0) < 0)
            fail("the drained queue takes only %u messages", n);
}

static void judge(void) {
    uint64_t committed = check_status();

    for (self = 0; self < AUDITOR; self++) {
        if (actors[self].attached && actors[self].side == CONSUMERS)
            drain(&actors[self]);
        if (actors[self].attached)
            actor_detach(&actors[self], 0);
    }
    actor_attach(&actors[AUDITOR], SHMQ_CONSUMER);
    if (!actors[AUDITOR].attached)
        fail("a newcomer cannot attach");
    drain(&actors[AUDITOR]);
    check_history(committed);
    self = AUDITOR - 1;
    check_room(&actors[self]);
}

const struct family log_family = {.judge = judge};
