/* A round on a queue that shows each message to every consumer.
 *
 * Each subscriber must get an unbroken run of ids, but for what `missed` owns up to. One, the witness, is
 * there from the first message to the last, so it accounts for them all.
 */
#include <inttypes.h>

#include "client/handle.h"
#include "tests/soak/round.h"

static struct fate *accept_loan(struct worker *w, const struct shmq_message *m) {
    struct fate *fate = ledger_identify(m->data, m->size);
    bool lossy = geometry_is_lossy(&w->q->endpoint.segment.geometry);

    if ((m->missed > 0 && !lossy) || (w->next_id != 0 && m->id != w->next_id + m->missed))
        FAIL("lost: id %" PRIu64 " came in place of %" PRIu64 ", with %u missed", m->id, w->next_id,
             m->missed);
    w->next_id = m->id + 1;
    w->job.seat->missed += m->missed;
    ledger_place(fate, m->id);
    if (m->deliveries == 1)
        worker_check_order(w, m->data);
    return fate;
}

static bool read_some(struct worker *w, bool is_witness) {
    struct shmq_message loans[MOST_LOANS];
    struct fate *fates[MOST_LOANS];
    size_t wanted = 1 + worker_roll(w, MOST_LOANS);

    if (sabotages(w, SABOTAGE_LOST))
        shmq_dequeue(w->q, (char[MOST_BYTES]){0}, MOST_BYTES, 0);
    ssize_t count = CALL(w, shmq_acquire_batch(w->q, loans, wanted, timeout));
    if (count < 0) {
        assert_result(count, -EPIPE);
        return false;
    }
    enter(w, PHASE_HOLDING);
    for (ssize_t i = 0; i < count; i++)
        fates[i] = accept_loan(w, &loans[i]);
    for (ssize_t i = 0; i < count; i++) {
        bool abandon = !is_witness && i == count - 1 && worker_roll(w, 16) == 0;

        enter(w, PHASE_HOLDING);
        if (ledger_identify(loans[i].data, loans[i].size) != fates[i])
            FAIL("torn: a message changed while it was on loan");
        enter(w, PHASE_IN_CALL);
        assert_ok(abandon ? shmq_abandon(w->q, &loans[i]) : shmq_release(w->q, &loans[i]));
        w->next_id -= abandon;
        if (is_witness)
            ledger_released(fates[i]);
    }
    return true;
}

static bool subscribe(struct worker *w) {
    return read_some(w, false);
}

static bool witness(struct worker *w) {
    return read_some(w, true);
}

void broadcast_run(struct round *round) {
    unsigned producers =
        round_cast(round, 0, MOST_PRODUCERS,
                   (struct job){.step = worker_produce, .queue = QUEUE, .flags = SHMQ_PRODUCER});
    unsigned last = round_cast(round, producers, MOST_PRODUCERS,
                               (struct job){.step = subscribe, .queue = QUEUE, .flags = SHMQ_CONSUMER});
    struct shmq_config config = round_shape(round, round->kind, last + 1);
    bool lossy = round->kind == SHMQ_LATEST || round->flags & SHMQ_LOSSY;
    struct seat *seat = &round->soak->seats[last];
    shmq *closer;

    for (unsigned i = 0; i < last; i++)
        round->dispensable[i] = i < producers ? producers > 1 && (lossy || config.capacity > 1) : lossy;
    config.flags = round->flags;
    assert_result(shmq_create(QUEUE, &config), 1);
    round->roles[last] = (struct job){.step = witness, .queue = QUEUE, .flags = SHMQ_CONSUMER};
    seat->missed = 0;
    round_hire_steady(round, last);
    round_play(round, 0, last);

    assert_ok(shmq_attach(&closer, QUEUE, SHMQ_PRODUCER, PATIENCE_NS));
    assert_ok(shmq_shutdown(closer));
    shmq_detach(closer);
    round_await(round, last);

    struct tally tally = round_audit(round, seat->missed);
    struct shmq_status status = round_close(round, QUEUE);
    assert_in_range(status.enqueued, tally.committed, tally.maybe_committed);
    if (tally.released + seat->missed != status.enqueued)
        FAIL("lost: of %" PRIu64 " messages, %" PRIu64 " came and %" PRIu64 " were missed", status.enqueued,
             tally.released, (uint64_t)seat->missed);
}
