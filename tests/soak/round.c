#include "tests/soak/round.h"

#include <inttypes.h>

/* How far the others must get while one worker is stopped: several laps of a small ring. */
#define OVERTAKING_STEPS 100

uint64_t round_roll(struct round *round, uint64_t sides) {
    return random_next(&round->soak->seed) % sides;
}

struct job round_job(struct round *round, unsigned seat) {
    struct job job = round->roles[seat];

    job.seat = &round->soak->seats[seat];
    job.sender = seat;
    job.serial = ++round->soak->serial;
    job.seed = round_roll(round, UINT64_MAX);
    job.stops = round->rough && round_roll(round, 4) == 0;
    job.most_steps = round->most_steps;
    job.patrols = round->rough;
    job.sabotage = round->soak->sabotage;
    return job;
}

static void hire(struct round *round, unsigned seat) {
    struct job job = round_job(round, seat);

    job.seat->phase = PHASE_ATTACHING;
    IN_CHILD(round->pids[seat]) {
        worker_run(job);
    }
}

void round_hire_steady(struct round *round, unsigned seat) {
    struct job job = round_job(round, seat);

    IN_CHILD(round->pids[seat]) {
        worker_run_steadily(job);
    }
    child_await_halt(round->pids[seat]);
    child_continue(round->pids[seat]);
}

static uint64_t consumers_steps(const struct round *round) {
    uint64_t steps = 0;

    for (unsigned seat = 0; seat < MOST_SEATS; seat++)
        if (round->roles[seat].flags == SHMQ_CONSUMER && !round->roles[seat].onward)
            steps += round->soak->seats[seat].messages;
    return steps;
}

static _Noreturn void report_stuck(const struct round *round) {
    char output[8192];

    child_capture(ARGV(BIN_DIR "/qctl", "list"), output, sizeof(output));
    FAIL("stuck: no worker has got anywhere, with %s stopped\n%s", round->frozen ? "one" : "none", output);
}

void round_await(struct round *round, unsigned seat) {
    for (int64_t since = now_ns(); child_is_running(round->pids[seat]); sleep_ns(NS_PER_MS))
        if (now_ns() - since > PATIENCE_NS)
            report_stuck(round);
    child_join(round->pids[seat]);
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

static void on_stop(struct round *round, unsigned seat) {
    pid_t pid = round->pids[seat];

    /* Its other fuse may have killed it since. That is then the next event. */
    if (waitid(P_PID, (id_t)pid, &(siginfo_t){0}, WSTOPPED | WNOHANG) < 0) {
        assert_int_equal(errno, ECHILD);
        return;
    }
    round->soak->totals.stops++;
    if (round->dispensable[seat] && !round->frozen) {
        round->frozen = pid;
        round->thaw_at = consumers_steps(round) + OVERTAKING_STEPS;
    } else {
        child_continue(pid);
    }
}

static unsigned seat_of(const struct round *round, pid_t pid) {
    for (unsigned seat = 0; seat < MOST_SEATS; seat++)
        if (round->pids[seat] == pid)
            return seat;
    FAIL("the daemon has died: %s", daemon_log(round->soak->daemon));
}

static void on_death(struct round *round, unsigned seat) {
    struct totals *totals = &round->soak->totals;
    pid_t pid = round->pids[seat];

    child_kill(pid); /* reaps it, and fails if anything but SIGKILL ended it */
    if (round->frozen == pid)
        round->frozen = 0;
    totals->kills++;
    totals->kills_in[round->soak->seats[seat].phase]++;
    worker_settle(&round->soak->seats[seat]);
    hire(round, seat);
}

static void supervise(struct round *round, uint64_t kills) {
    struct totals *totals = &round->soak->totals;

    for (uint64_t until = totals->kills + kills; totals->kills < until;) {
        siginfo_t event = next_event(round);

        (event.si_code == CLD_STOPPED ? on_stop : on_death)(round, seat_of(round, event.si_pid));
        if (round->frozen && consumers_steps(round) >= round->thaw_at) {
            child_continue(round->frozen);
            round->frozen = 0;
        }
        if (round->rough && round_roll(round, 100) == 0) {
            daemon_kill(round->soak->daemon);
            daemon_spawn(round->soak->daemon);
            totals->restarts++;
        }
    }
}

void round_play(struct round *round, unsigned first, unsigned end) {
    for (unsigned seat = first; seat < end; seat++)
        hire(round, seat);
    supervise(round, round->kills);
    for (unsigned seat = first; seat < end; seat++) {
        child_kill(round->pids[seat]);
        worker_settle(&round->soak->seats[seat]);
    }
    round->frozen = 0;
}

struct shmq_config round_shape(struct round *round, enum shmq_kind kind, unsigned handles) {
    static const uint64_t capacities[] = {1, 2, 3, 5, 16, 64, 65, 100, 200, 256, 500, 1000};
    static const uint64_t sizes[] = {24, 64, 300, MOST_BYTES};
    struct shmq_config config = {.size = sizeof(config), .kind = kind};

    config.capacity = kind == SHMQ_LATEST ? 1 : capacities[round_roll(round, ELEMENTS(capacities))];
    config.max_message = sizes[round_roll(round, ELEMENTS(sizes))];
    /* With none to spare, each newcomer needs the entry of the one that just died. */
    config.max_handles = handles + (round_roll(round, 2) ? 0 : 8);
    return config;
}

static void check_room(const char *queue, const struct shmq_status *status) {
    struct shmq_message m;
    shmq *producer;

    assert_ok(shmq_attach(&producer, queue, SHMQ_PRODUCER, PATIENCE_NS));
    for (uint64_t i = 0; i < status->capacity; i++)
        if (shmq_reserve(producer, &m, status->max_message, 0) < 0 ||
            (status->kind != SHMQ_RENDEZVOUS && shmq_commit(producer, &m) < 0))
            FAIL("stuck: the empty queue takes only %" PRIu64 " of %" PRIu64 " messages", i,
                 status->capacity);
    shmq_detach(producer);
}

struct shmq_status round_close(struct round *round, const char *queue) {
    struct shmq_status *status;

    assert_ok(shmq_get_status(&status, queue));
    assert_true(status->state != SHMQ_STATE_DAMAGED && status->n_handles == 0 && status->held == 0);
    assert_true(status->depth == 0 || status->kind == SHMQ_LATEST);
    if (status->state == SHMQ_STATE_OPEN)
        check_room(queue, status);
    assert_ok(shmq_remove(queue));
    round->soak->totals.dropped += status->abandoned;

    struct shmq_status copy = *status;
    shmq_status_free(status);
    return copy;
}

struct tally round_audit(struct round *round, uint64_t missed) {
    struct tally tally = ledger_audit(missed);

    round->soak->totals.messages += tally.maybe_released + missed;
    round->soak->totals.repeated += tally.repeated;
    return tally;
}

unsigned round_cast(struct round *round, unsigned first, unsigned most, struct job role) {
    unsigned end = first + 1 + (unsigned)round_roll(round, most);

    for (unsigned seat = first; seat < end; seat++)
        round->roles[seat] = role;
    return end;
}
