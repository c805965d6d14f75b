#include "tests/soak/round.h"

#include <inttypes.h>

/* How far the others must get while one worker is stopped: several laps of a small ring. */
#define OVERTAKING_STEPS 100

struct round {
    struct soak *soak;
    struct shmq_config config;
    bool rough;
    unsigned producers, seats; /* the producers sit first */
    pid_t pids[MOST_SEATS];

    pid_t frozen; /* stays stopped until the others have come as far as `thaw_at` */
    uint64_t thaw_at;
};

static uint64_t roll(struct round *round, uint64_t sides) {
    return random_next(&round->soak->seed) % sides;
}

static struct job job_for(struct round *round, unsigned seat) {
    return (struct job){
        .seat = &round->soak->seats[seat],
        .flags = seat < round->producers ? SHMQ_PRODUCER : SHMQ_CONSUMER,
        .sender = seat,
        .serial = ++round->soak->serial,
        .seed = roll(round, UINT64_MAX),
        .stops = round->rough && roll(round, 4) == 0,
        .patrols = round->rough,
        .sabotage = round->soak->sabotage,
    };
}

static void hire(struct round *round, unsigned seat) {
    struct job job = job_for(round, seat);

    job.seat->phase = PHASE_ATTACHING;
    IN_CHILD(round->pids[seat]) {
        worker_run(job);
    }
}

static uint64_t consumers_steps(const struct round *round) {
    uint64_t steps = 0;

    for (unsigned seat = round->producers; seat < round->seats; seat++)
        steps += round->soak->seats[seat].messages;
    return steps;
}

static _Noreturn void report_stuck(const struct round *round) {
    char output[8192];

    child_capture(ARGV(BIN_DIR "/qctl", "status", QUEUE), output, sizeof(output));
    FAIL("stuck: no worker has got anywhere, with %s stopped\n%s", round->frozen ? "one" : "none", output);
}

/* The next worker to stop or die. Each does so after a bounded number of messages, so silence means that the
 * messages have ceased. */
static siginfo_t next_event(const struct round *round) {
    const struct timespec patience = {round->soak->sabotage == SABOTAGE_STUCK ? 1 : PATIENCE_NS / NS_PER_S,
                                      0};
    sigset_t child;

    sigemptyset(&child);
    sigaddset(&child, SIGCHLD);
    for (;;) {
        siginfo_t event = {0};

        MUST(waitid(P_ALL, 0, &event, WEXITED | WSTOPPED | WNOHANG | WNOWAIT));
        if (event.si_pid != 0)
            return event;
        if (sigtimedwait(&child, NULL, &patience) < 0 && errno == EAGAIN)
            report_stuck(round);
    }
}

static void on_stop(struct round *round, pid_t pid) {
    bool dispensable =
        round->producers > 1 && round->seats - round->producers > 1 && round->config.capacity > MOST_LOANS;

    MUST(waitid(P_PID, (id_t)pid, &(siginfo_t){0}, WSTOPPED | WNOHANG));
    round->soak->totals.stops++;
    if (dispensable && !round->frozen) {
        round->frozen = pid;
        round->thaw_at = consumers_steps(round) + OVERTAKING_STEPS;
    } else {
        child_continue(pid);
    }
}

static void on_death(struct round *round, pid_t pid) {
    struct totals *totals = &round->soak->totals;
    unsigned seat = 0;

    while (seat < round->seats && round->pids[seat] != pid)
        seat++;
    if (seat == round->seats)
        FAIL("the daemon has died: %s", daemon_log(round->soak->daemon));
    child_kill(pid); /* reaps it, and fails if anything but SIGKILL ended it */
    if (round->frozen == pid)
        round->frozen = 0;
    totals->kills++;
    totals->kills_of[round->config.kind]++;
    totals->kills_in[round->soak->seats[seat].phase]++;
    worker_settle(&round->soak->seats[seat]);
    hire(round, seat);
}

static void supervise(struct round *round, uint64_t kills) {
    struct totals *totals = &round->soak->totals;

    for (uint64_t until = totals->kills + kills; totals->kills < until;) {
        siginfo_t event = next_event(round);

        (event.si_code == CLD_STOPPED ? on_stop : on_death)(round, event.si_pid);
        if (round->frozen && consumers_steps(round) >= round->thaw_at) {
            child_continue(round->frozen);
            round->frozen = 0;
        }
        if (round->rough && roll(round, 100) == 0) {
            daemon_kill(round->soak->daemon);
            daemon_spawn(round->soak->daemon);
            totals->restarts++;
        }
    }
}

/* Every slot must have returned. */
static void check_room(shmq *producer, uint64_t capacity) {
    static const char data[MOST_BYTES];

    for (uint64_t i = 0; i < capacity; i++)
        if (shmq_enqueue(producer, data, (size_t)shmq_max_message(producer), 0) < 0)
            FAIL("stuck: the empty queue takes only %" PRIu64 " of %" PRIu64 " messages", i, capacity);
}

static void audit(struct round *round) {
    struct totals *totals = &round->soak->totals;
    struct shmq_status *status;
    shmq *consumer, *producer;

    assert_ok(shmq_attach(&consumer, QUEUE, SHMQ_CONSUMER, PATIENCE_NS));
    assert_ok(shmq_attach(&producer, QUEUE, SHMQ_PRODUCER, 0));
    worker_drain(consumer, job_for(round, round->producers));
    struct tally tally = ledger_audit();

    assert_ok(shmq_get_status(&status, QUEUE));
    assert_true(status->state == SHMQ_STATE_OPEN && status->n_handles == 2);
    assert_true(status->depth == 0 && status->held == 0);
    assert_in_range(status->enqueued, tally.committed, tally.maybe_committed);
    assert_in_range(status->dequeued, tally.released, tally.maybe_released);
    check_room(producer, round->config.capacity);
    totals->messages += tally.maybe_released;
    totals->repeated += tally.repeated;
    totals->dropped += status->abandoned;
    shmq_status_free(status);
    shmq_detach(consumer);
    shmq_detach(producer);
}

static void choose_shape(struct round *round, enum shmq_kind kind) {
    static const uint64_t capacities[] = {1, 2, 3, 5, 16, 64, 65, 100, 200, 256, 500, 1000};
    static const uint64_t sizes[] = {24, 64, 300, MOST_BYTES};

    round->producers = kind == SHMQ_SPSC ? 1 : 1 + (unsigned)roll(round, MOST_PRODUCERS);
    round->seats = round->producers + (kind == SHMQ_SPSC ? 1 : 1 + (unsigned)roll(round, MOST_PRODUCERS));
    round->config = (struct shmq_config){.size = sizeof(round->config), .kind = kind};
    round->config.capacity = capacities[roll(round, ELEMENTS(capacities))];
    round->config.max_message = sizes[roll(round, ELEMENTS(sizes))];
    /* With none to spare, each newcomer needs the entry of the one that just died. */
    round->config.max_handles = round->seats + (roll(round, 2) ? 0 : 8);
}

void round_run(struct soak *soak, enum shmq_kind kind, bool rough, uint64_t kills) {
    struct round round = {.soak = soak, .rough = rough};

    choose_shape(&round, kind);
    assert_result(shmq_create(QUEUE, &round.config), 1);
    for (unsigned seat = 0; seat < round.seats; seat++)
        hire(&round, seat);
    supervise(&round, kills);
    for (unsigned seat = 0; seat < round.seats; seat++) {
        child_kill(round.pids[seat]);
        worker_settle(&soak->seats[seat]);
    }
    audit(&round);
    assert_ok(shmq_remove(QUEUE));
}
