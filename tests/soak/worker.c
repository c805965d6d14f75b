#include "tests/soak/worker.h"

#include <signal.h>
#include <time.h>

#include "client/handle.h"
#include "tests/support/child.h"

/* A worker's timer goes off within this long. */
#define FUSE_NS        (60 * NS_PER_US)
#define ATTACH_FUSE_NS (400 * NS_PER_US)

/* Any sooner, and it would go off before the call that sets it has returned. */
#define LEAST_FUSE_NS (15 * NS_PER_US)

/* Producing: each returns false once the queue is shut down. */

static bool has_gone_through(struct worker *w, ssize_t result) {
    if (result != -EPIPE)
        assert_ok(result);
    if (geometry_is_lossy(&w->q->endpoint.segment.geometry) && w->job.seat->phase == PHASE_WAITING)
        FAIL("stuck: a producer found a lossy queue full");
    return result == 0;
}

static bool send_copy(struct worker *w, uint64_t number, size_t size) {
    struct fate *fate = ledger_fate(w->job.sender, number);
    char data[MOST_BYTES];

    message_write(data, size, w->job.sender, number);
    if (sabotages(w, SABOTAGE_TORN))
        data[size - 1] ^= 1;
    if (!sabotages(w, SABOTAGE_INVENTED))
        fate->marks |= COMMITTING;
    if (!has_gone_through(w, CALL(w, shmq_enqueue(w->q, data, size, timeout)))) {
        ledger_withdrawn(fate);
        return false;
    }
    fate->marks |= COMMITTED;
    return true;
}

static bool send_in_place(struct worker *w, uint64_t number, size_t size, size_t largest) {
    struct fate *fate = ledger_fate(w->job.sender, number);
    size_t reserved = worker_roll(w, 4) ? size : largest;
    struct shmq_message m;

    if (!has_gone_through(w, CALL(w, shmq_reserve(w->q, &m, reserved, timeout))))
        return false;
    enter(w, PHASE_HOLDING);
    message_write(m.data, m.size = size, w->job.sender, number);
    if (worker_roll(w, 16) == 0) {
        enter(w, PHASE_IN_CALL);
        assert_ok(shmq_abandon(w->q, &m));
        return true;
    }
    fate->marks |= COMMITTING;
    enter(w, PHASE_IN_CALL);
    int r = shmq_commit(w->q, &m);
    if (r == -EAGAIN && w->q->endpoint.segment.geometry.kind == SHMQ_RENDEZVOUS) {
        ledger_withdrawn(fate);
        return true;
    }
    assert_ok(r);
    fate->marks |= COMMITTED;
    return true;
}

bool worker_produce(struct worker *w) {
    size_t largest = (size_t)shmq_max_message(w->q);
    uint64_t number = ledger_draw(w->job.sender);
    size_t size = message_size(number, largest);

    if (sabotages(w, SABOTAGE_REORDERED)) {
        uint64_t later = ledger_draw(w->job.sender);

        send_copy(w, later, message_size(later, largest));
    }
    bool open = worker_roll(w, 2) ? send_copy(w, number, size) : send_in_place(w, number, size, largest);
    if (sabotages(w, SABOTAGE_REPEATED))
        send_copy(w, number, size);
    return open;
}

/* Consuming: each returns false if the queue stayed empty. */

static bool receive_copy(struct worker *w) {
    struct seat *seat = w->job.seat;

    memset(seat->inbox, 0xff, sizeof(struct stamp));
    seat->dequeuing = true;
    ssize_t size = CALL(w, shmq_dequeue(w->q, seat->inbox, sizeof(seat->inbox), timeout));
    enter(w, PHASE_BETWEEN);
    if (size >= 0)
        ledger_released(ledger_identify(seat->inbox, (size_t)size));
    else
        assert_result(size, -EAGAIN);
    seat->dequeuing = false;
    return size >= 0;
}

void worker_settle(struct seat *seat) {
    struct stamp stamp;

    if (!atomic_exchange(&seat->dequeuing, false) ||
        (uint8_t)seat->inbox[offsetof(struct stamp, sender)] == 0xff)
        return;
    /* A whole copy may have been released; a part of one cannot have been. */
    for (size_t size = MESSAGE_MIN; size <= MOST_BYTES; size++)
        if (message_read(&stamp, seat->inbox, size))
            ledger_identify(seat->inbox, size)->marks |= DELIVERED | RELEASING;
}

void worker_check_order(struct worker *w, const struct stamp *stamp) {
    if (stamp->number < w->next_from[stamp->sender])
        FAIL("reordered: a message of sender %u came after a later one", stamp->sender);
    w->next_from[stamp->sender] = stamp->number + 1;
}

static struct fate *accept_loan(struct worker *w, struct shmq_message *m) {
    struct fate *fate = ledger_identify(m->data, m->size);

    if (w->job.sabotage == SABOTAGE_UNFLAGGED)
        m->deliveries = 1;
    ledger_lend(fate, m, w->job.serial);
    if (m->deliveries == 1 && w->job.sabotage != SABOTAGE_UNFLAGGED)
        worker_check_order(w, m->data);
    return fate;
}

static void end_loan(struct worker *w, struct shmq_message *m, struct fate *fate, bool abandon) {
    enter(w, PHASE_HOLDING);
    if (ledger_identify(m->data, m->size) != fate)
        FAIL("torn: a message changed while it was on loan");
    ledger_return(fate, w->job.serial);
    if (!abandon)
        fate->marks |= RELEASING;
    enter(w, PHASE_IN_CALL);
    assert_ok(abandon ? shmq_abandon(w->q, m) : shmq_release(w->q, m));
    if (!abandon)
        ledger_released(fate);
}

static bool receive_in_place(struct worker *w) {
    struct shmq_message loans[MOST_LOANS];
    struct fate *fates[MOST_LOANS];
    size_t wanted = 1 + worker_roll(w, MOST_LOANS);

    ssize_t count = CALL(w, shmq_acquire_batch(w->q, loans, wanted, timeout));
    if (count < 0) {
        assert_result(count, -EAGAIN);
        return false;
    }
    enter(w, PHASE_HOLDING);
    for (ssize_t i = 0; i < count; i++)
        fates[i] = accept_loan(w, &loans[i]);
    for (ssize_t i = 0; i < count; i++)
        end_loan(w, &loans[i], fates[i], i == count - 1 && worker_roll(w, 16) == 0);
    return true;
}

bool worker_consume(struct worker *w) {
    if (sabotages(w, SABOTAGE_LOST))
        shmq_dequeue(w->q, (char[MOST_BYTES]){0}, MOST_BYTES, 0);
    if (sabotages(w, SABOTAGE_STUCK))
        pause();
    return worker_roll(w, 3) == 0 ? receive_copy(w) : receive_in_place(w);
}

/* Living and dying */

static void light_fuse(struct worker *w, int signal, int64_t longest_ns) {
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = signal};
    struct itimerspec when = {.it_value.tv_nsec =
                                  (long)(LEAST_FUSE_NS + worker_roll(w, (uint64_t)longest_ns))};
    timer_t timer;

    MUST(timer_create(CLOCK_MONOTONIC, &event, &timer));
    MUST(timer_settime(timer, 0, &when, NULL));
}

static void reattach_to(struct worker *w, shmq **q, const char *name, unsigned flags) {
    shmq_detach(*q);
    assert_ok(shmq_attach(q, name, flags, PATIENCE_NS));
    if (!w->job.patrols)
        (*q)->endpoint.pace.patrol_at = INT64_MAX;
}

static void reattach(struct worker *w) {
    enter(w, PHASE_ATTACHING);
    w->next_id = 0;
    reattach_to(w, &w->q, w->job.queue, w->job.flags);
    if (w->job.onward)
        reattach_to(w, &w->onward, w->job.onward, SHMQ_PRODUCER);
}

static void work(struct worker *w, uint64_t steps) {
    for (; steps > 0; steps--) {
        /* Race the daemon and the other workers to recover from the latest death. */
        if (w->job.patrols && worker_roll(w, 16) == 0)
            w->q->endpoint.pace.patrol_at = 0;
        assert_true(w->job.step(w));
        enter(w, PHASE_BETWEEN);
        w->job.seat->messages++;
    }
}

void worker_run_steadily(struct job job) {
    struct worker w = {.job = job, .timeout_ns = SHMQ_FOREVER};

    reattach(&w);
    child_halt();
    while (job.step(&w))
        job.seat->messages++;
    shmq_detach(w.q);
    shmq_detach(w.onward);
}

void worker_run(struct job job) {
    struct worker w = {.job = job, .timeout_ns = SHMQ_FOREVER};

    reattach(&w);
    if (job.stops) {
        work(&w, worker_roll(&w, job.most_steps));
        light_fuse(&w, SIGSTOP, FUSE_NS);
    }
    work(&w, 1 + worker_roll(&w, job.most_steps));
    if (worker_roll(&w, 16) == 0) {
        light_fuse(&w, SIGKILL, ATTACH_FUSE_NS);
        memset(w.next_from, 0, sizeof(w.next_from)); /* a latest queue shows its value again */
        reattach(&w);
    } else {
        light_fuse(&w, SIGKILL, FUSE_NS);
    }
    for (;;)
        work(&w, 1);
}
