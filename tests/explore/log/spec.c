#include "tests/explore/log/spec.h"

#include <string.h>

#include "internal/base.h"
#include "tests/explore/engine/report.h"
#include "tests/explore/queue/history.h"

#define CALL_BIT(call) (UINT64_C(1) << ((call)-history.calls))

struct state {
    uint64_t done;     /* a set of calls */
    uint32_t reserved; /* a set of loans */
    uint8_t newest, messages[LOANS];
    bool closed;
    struct reader {
        uint8_t next; /* 0 unless it is attached */
        uint8_t oldest, first_new;
    } readers[THREADS];
    uint8_t number_of[LOANS]; /* a consumer's loan */
};

/* How a call stands to the others. */
static struct place {
    uint64_t after;
    unsigned writers; /* other producers that may have a buffer more than their calls' results show */
    bool meets_newcomer;
} places[CALLS];

static const struct moment *ends[CALLS];
static const struct geometry *geometry;
static uint64_t committed, searches;

/* The rules */

/* A subscriber keeps what it must not miss before it knows what that is, and so may keep too much. */
static bool may_be_full(const struct state *state, const struct place *place) {
    unsigned kept = 0;

    for (const struct reader *reader = state->readers; reader < state->readers + THREADS; reader++)
        if (reader->next && state->newest + 1U - reader->oldest > kept)
            kept = state->newest + 1U - reader->oldest;
    return !geometry_is_lossy(geometry) && !state->closed &&
           (place->meets_newcomer ||
            kept + __builtin_popcount(state->reserved) + place->writers >= geometry->capacity);
}

static bool may_fail(const struct state *state, const struct call *call, int result) {
    const struct place *place = &places[call - history.calls];
    bool drained = state->readers[call->is.thread].next > state->newest;

    if (result == -EINTR || result == -EUSERS)
        return true;
    if (call->is.side == PRODUCERS)
        return result == -EPIPE ? state->closed : result == -EAGAIN && may_be_full(state, place);
    if (result == -EPIPE)
        return drained && state->closed && !state->reserved;
    if (result == -EMSGSIZE)
        return !drained;
    return result == -EAGAIN && drained && (!state->closed || state->reserved || place->writers);
}

static bool may_skip_to(const struct state *state, unsigned next, unsigned number) {
    if (geometry->kind == SHMQ_LATEST)
        return number == state->newest;
    return number == next ||
           (geometry_is_lossy(geometry) && number - 1 + geometry->capacity <= state->newest);
}

static bool receive(struct state *state, const struct call *call) {
    struct reader *reader = &state->readers[call->is.thread];
    unsigned number = reader->next;

    while (number <= state->newest && state->messages[number] != call->is.message)
        number++;
    if (number > state->newest || !may_skip_to(state, reader->next, number))
        return false;
    if (call->is.kind == CALL_DEQUEUE)
        reader->oldest = number + 1;
    else if (call->id != number || call->missed != number - reader->next ||
             (call->is.deliveries == 1) != (number >= reader->first_new))
        return false;
    state->number_of[call->is.loan] = number;
    reader->next = number + 1;
    if (reader->first_new < reader->next)
        reader->first_new = reader->next;
    return true;
}

static bool produce(struct state *state, const struct call *call) {
    uint32_t loan = LOAN_BIT(call->is.loan);

    if (call->is.kind == CALL_RESERVE || (call->is.kind == CALL_ENQUEUE && !(state->reserved & loan))) {
        state->reserved |= loan;
        if (call->is.kind == CALL_ENQUEUE)
            state->done &= ~CALL_BIT(call); /* its commit is a step of its own */
        return !state->closed;
    }
    if (call->is.kind == CALL_COMMIT || call->is.kind == CALL_ENQUEUE) {
        state->messages[++state->newest] = call->is.loan;
        state->reserved &= ~loan;
    }
    state->reserved &= ~call->is.returns;
    return state->newest <= committed;
}

static bool consume(struct state *state, const struct call *call) {
    struct reader *reader = &state->readers[call->is.thread];
    uint8_t first = state->newest + (geometry->kind != SHMQ_LATEST || state->newest == 0);

    if (call->is.kind == CALL_ATTACH)
        *reader = (struct reader){first, first, first};
    else if (call->is.kind == CALL_DETACH || call->is.kind == CALL_DEATH)
        *reader = (struct reader){0};
    else if (call->is.kind == CALL_RELEASE)
        reader->oldest = state->number_of[call->is.loan] + 1;
    else if (call->is.kind == CALL_ABANDON)
        reader->next = state->number_of[call->is.loan];
    else if (call->is.finished)
        return receive(state, call);
    return true;
}

static bool step(struct state *state, const struct call *call) {
    state->done |= CALL_BIT(call);
    if (call->is.kind == CALL_SHUTDOWN)
        state->closed = true;
    if (call->is.kind == CALL_SHUTDOWN || call->is.kind == CALL_RECOVER)
        return true;
    if (call->is.kind == CALL_ASLEEP || call->is.result < 0)
        return may_fail(state, call, call->is.kind == CALL_ASLEEP ? -EAGAIN : call->is.result);
    return call->is.side == PRODUCERS ? produce(state, call) : consume(state, call);
}

/* The search */

/* Whether this search has been here before, and so in vain. */
static bool is_known(const struct state *state) {
    static uint64_t known[1 << 14];
    uint64_t hash = hash_mix(searches, state, sizeof(*state));
    uint64_t *slot = &known[hash % ELEMENTS(known)];
    bool found = *slot == hash;

    *slot = hash;
    return found;
}

static bool search(const struct state *state) {
    if (is_known(state))
        return false;
    FOR_EACH_CALL(call) {
        if (state->done & CALL_BIT(call) || places[call - history.calls].after & ~state->done)
            continue;
        struct state next = *state, skipped = *state;

        skipped.done |= CALL_BIT(call);
        if (step(&next, call)) {
            /* What changes nothing is no better taken later. */
            if (memcmp(&next, &skipped, offsetof(struct state, number_of)) == 0)
                return search(&next);
            if (search(&next))
                return true;
        }
        if (!call->is.finished && search(&skipped))
            return true;
    }
    return (unsigned)__builtin_popcountll(state->done) == history.n_calls && state->newest == committed;
}

/* A death, and the call that it cut short, last until a recovery has run in full. NULL if none has. */
static const struct moment *end_of(const struct call *call) {
    const struct call *death = NULL;

    if (call->is.finished && call->is.kind != CALL_DEATH)
        return &call->end;
    for (const struct call *later = call; later < history.calls + history.n_calls; later++) {
        if (death && later->is.kind == CALL_RECOVER && later->is.finished &&
            moment_precedes(&death->end, &later->start))
            return &later->end;
        if (!death && later->is.kind == CALL_DEATH && later->is.thread == call->is.thread)
            death = later;
    }
    return NULL;
}

static bool precedes(const struct call *a, const struct call *b) {
    const struct moment *end = ends[a - history.calls];

    if (a->is.thread != b->is.thread)
        return end && moment_precedes(end, &b->start);
    /* A thread is noted asleep in the middle of a call, which has had no effect so far. */
    if (a->is.kind == CALL_ASLEEP && b < a)
        return !b->is.finished || b->end.time > a->start.time;
    return a < b && !(b->is.kind == CALL_ASLEEP && (!a->is.finished || a->end.time > b->start.time));
}

static struct place place_of(const struct call *call) {
    struct place place = {0};
    unsigned writers = 0;

    FOR_EACH_CALL(other) {
        if (precedes(other, call)) {
            place.after |= CALL_BIT(other);
        } else if (other->is.thread != call->is.thread && !precedes(call, other)) {
            if (other->is.side == PRODUCERS && other->is.loan && other->is.result != -EINTR &&
                other->is.result != -EAGAIN)
                writers |= 1U << other->is.thread;
            place.meets_newcomer |= other->is.kind == CALL_ATTACH && other->is.side == CONSUMERS;
        }
    }
    place.writers = __builtin_popcount(writers);
    return place;
}

bool log_is_linearizable(const struct geometry *shape, uint64_t count) {
    if (history.n_calls > 64)
        give_up("a run has too many calls");
    geometry = shape;
    committed = count;
    searches += UINT64_C(1) << 32;
    FOR_EACH_CALL(call)
        ends[call - history.calls] = end_of(call);
    FOR_EACH_CALL(call)
        places[call - history.calls] = place_of(call);
    return search(&(struct state){0});
}
