/* A round on a queue that gives each message to one consumer. */
#include "tests/soak/round.h"

static void drain(struct round *round, unsigned seat) {
    struct worker w = {.job = round_job(round, seat)};

    assert_ok(shmq_attach(&w.q, QUEUE, SHMQ_CONSUMER, PATIENCE_NS));
    while (worker_consume(&w)) {
    }
    shmq_detach(w.q);
}

void sharing_run(struct round *round) {
    unsigned most = round->kind == SHMQ_SPSC ? 1 : MOST_PRODUCERS;
    unsigned producers = round_cast(
        round, 0, most, (struct job){.step = worker_produce, .queue = QUEUE, .flags = SHMQ_PRODUCER});
    unsigned seats = round_cast(round, producers, most,
                                (struct job){.step = worker_consume, .queue = QUEUE, .flags = SHMQ_CONSUMER});
    struct shmq_config config = round_shape(round, round->kind, seats);
    /* On an unbounded queue, a stopped worker also keeps the chunk that it was looking at. */
    unsigned kept = MOST_LOANS + (round->kind == SHMQ_UNBOUNDED);

    for (unsigned seat = 0; seat < seats; seat++)
        round->dispensable[seat] = producers > 1 && seats - producers > 1 && config.capacity > kept;
    assert_result(shmq_create(QUEUE, &config), 1);
    round_play(round, 0, seats);
    drain(round, producers);

    struct tally tally = round_audit(round, 0);
    struct shmq_status status = round_close(round, QUEUE);
    assert_result(status.state, SHMQ_STATE_OPEN);
    assert_in_range(status.enqueued, tally.committed, tally.maybe_committed);
    assert_in_range(status.dequeued, tally.released, tally.maybe_released);
}
