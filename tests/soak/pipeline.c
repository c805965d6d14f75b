/* A round on three stages of forwarders, between queues of any kinds that can forward.
 *
 * Only forwarders die, so no call of the source or the sink is left open: each message arrives exactly once.
 */
#include "tests/soak/round.h"

#define STAGES 3

enum {
    SOURCE,
    SINK,
    FIRST_FORWARDER,
};

static const char *const queues[STAGES + 1] = {"first", "second", "third", "last"};

static bool acquire(struct worker *w, struct shmq_message *m) {
    ssize_t r = CALL(w, shmq_acquire(w->q, m, timeout));

    if (r != -EPIPE)
        assert_ok(r);
    return r == 0;
}

static bool forward(struct worker *w) {
    struct shmq_message in, out;

    if (!acquire(w, &in)) {
        assert_ok(shmq_shutdown(w->onward));
        return false;
    }
    assert_ok(CALL(w, shmq_reserve(w->onward, &out, in.size, timeout)));
    enter(w, PHASE_HOLDING);
    memcpy(out.data, in.data, in.size);
    enter(w, PHASE_IN_CALL);
    if (sabotages(w, SABOTAGE_LOST)) {
        assert_ok(shmq_release(w->q, &in));
        assert_ok(shmq_abandon(w->onward, &out));
    } else if (w->job.sabotage == SABOTAGE_REPEATED) {
        assert_ok(shmq_commit(w->onward, &out)); /* in two steps, for a kill to fall between */
        assert_ok(shmq_release(w->q, &in));
    } else {
        assert_ok(shmq_forward(w->onward, &out, w->q, &in));
    }
    return true;
}

static bool feed(struct worker *w) {
    w->job.sabotage = SABOTAGE_NONE;
    return worker_produce(w);
}

static bool collect(struct worker *w) {
    struct shmq_message m;

    if (!acquire(w, &m))
        return false;
    ledger_released(ledger_identify(m.data, m.size));
    assert_ok(shmq_release(w->q, &m));
    return true;
}

/* Returns the seat after the last forwarder's, and the first of each stage in `leaders`. */
static unsigned lay_out(struct round *round, unsigned leaders[STAGES]) {
    static const enum shmq_kind kinds[] = {SHMQ_MPMC, SHMQ_SPSC, SHMQ_UNBOUNDED};
    struct shmq_config configs[STAGES + 1];
    unsigned end = FIRST_FORWARDER;

    for (size_t i = 0; i <= STAGES; i++) {
        configs[i] = round_shape(round, kinds[round_roll(round, ELEMENTS(kinds))], 8);
        configs[i].max_message = configs[0].max_message;
        assert_result(shmq_create(queues[i], &configs[i]), 1);
    }
    for (size_t i = 0; i < STAGES; i++) {
        bool alone = configs[i].kind == SHMQ_SPSC || configs[i + 1].kind == SHMQ_SPSC;
        bool roomy = configs[i].capacity > MOST_LOANS && configs[i + 1].capacity > MOST_LOANS;

        leaders[i] = end;
        end = round_cast(
            round, end, alone ? 1 : 2,
            (struct job){
                .step = forward, .queue = queues[i], .onward = queues[i + 1], .flags = SHMQ_CONSUMER});
        for (unsigned seat = leaders[i]; seat < end; seat++)
            round->dispensable[seat] = roomy && end - leaders[i] > 1;
    }
    round->roles[SOURCE] = (struct job){.step = feed, .queue = queues[0], .flags = SHMQ_PRODUCER};
    round->roles[SINK] = (struct job){.step = collect, .queue = queues[STAGES], .flags = SHMQ_CONSUMER};
    return end;
}

void pipeline_run(struct round *round) {
    unsigned leaders[STAGES], end = lay_out(round, leaders);
    shmq *closer;

    round_hire_steady(round, SOURCE);
    round_hire_steady(round, SINK);
    round_play(round, FIRST_FORWARDER, end);

    /* The end of the stream runs down the pipeline, behind what is left in it. */
    assert_ok(shmq_attach(&closer, queues[0], SHMQ_CONSUMER, PATIENCE_NS));
    assert_ok(shmq_shutdown(closer));
    shmq_detach(closer);
    for (size_t i = 0; i < STAGES; i++)
        round_hire_steady(round, leaders[i]);
    round_await(round, SOURCE);
    for (size_t i = 0; i < STAGES; i++)
        round_await(round, leaders[i]);
    round_await(round, SINK);

    struct tally tally = round_audit(round, 0);
    assert_int_equal(tally.released, tally.committed);
    assert_int_equal(round_close(round, queues[0]).enqueued, tally.committed);
    for (size_t i = 1; i < STAGES; i++)
        round_close(round, queues[i]);
    assert_int_equal(round_close(round, queues[STAGES]).dequeued, tally.committed);
}
