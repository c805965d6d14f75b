#include "tests/explore/queue/spec.h"

#define BIT(n) (UINT32_C(1) << (n))

static uint32_t in_slots(const struct spec *spec) {
    return spec->reserved | spec->ready | spec->held;
}

static uint32_t never_taken(const struct spec *spec) {
    uint32_t set = 0;

    for (unsigned i = 0; i < spec->n_messages; i++)
        if (spec->messages[i].deliveries == 0)
            set |= BIT(i);
    return set & in_slots(spec);
}

/* MPMC may be full early, by one message for each hole.
 *
 * A slot becomes a hole when its reservation is dropped or its offer withdrawn, or when it is freed after
 * producers stepped over it. They can have done so only once they had come round to it, and only if there was
 * room elsewhere. It is a hole until consumers have taken the messages ahead of it, so a queue with none
 * waiting has no holes. */

static void note_lapped(struct spec *spec) {
    if (spec->chunks || __builtin_popcount(in_slots(spec)) >= spec->capacity)
        return;
    for (unsigned i = 0; i < spec->n_messages; i++) {
        unsigned since =
            spec->n_messages - 1 - i + __builtin_popcount(spec->messages[i].beside & spec->lapped);
        bool is_out = (spec->reserved | spec->held) & BIT(i);

        if (since + 1 >= spec->capacity && (is_out || (spec->ready & BIT(i) & spec->strayed)))
            spec->lapped |= BIT(i);
    }
}

static void free_slot(struct spec *spec, unsigned i) {
    uint32_t ahead = (spec->reserved | spec->ready) & BIT(i) ? BIT(i) - 1 : 0;

    spec->reserved &= ~BIT(i);
    spec->ready &= ~BIT(i);
    spec->held &= ~BIT(i);
    spec->strayed &= ~BIT(i);
    spec->messages[i] =
        (struct spec_message){.hole = never_taken(spec) & (spec->lapped & BIT(i) ? ~0U : ahead)};
}

static bool may_be_full(const struct spec *spec) {
    uint32_t waiting = never_taken(spec) & spec->ready;
    unsigned slots = __builtin_popcount(in_slots(spec));

    for (unsigned i = 0; i < spec->n_messages && !spec->spsc; i++)
        slots += (spec->messages[i].hole & waiting) != 0;
    return slots >= spec->capacity;
}

/* An unbounded queue is full when its last chunk is, and every other is in use: it has a message or a loan,
 * or comes after a message that waits for its first delivery, or another call has it in hand. While a message
 * waits, each death may also have left one that was numbered and never linked. */
static bool may_be_at_ceiling(const struct spec *spec, unsigned in_hand) {
    uint32_t waiting = never_taken(spec) & spec->ready;
    unsigned in_use = in_hand + (waiting ? __builtin_popcount(spec->dead) : 0);

    if (spec->n_messages % spec->capacity != 0)
        return false;
    for (unsigned first = 0, next; first < spec->n_messages; first = next) {
        next = first + spec->capacity;
        in_use += next == spec->n_messages || waiting & (BIT(next) - 1) ||
                  in_slots(spec) & (BIT(next) - BIT(first));
    }
    return in_use >= spec->chunks;
}

/* Messages */

static bool reserve(struct spec *spec, const struct action *action) {
    unsigned i = spec->n_messages++;

    spec->messages[i] = (struct spec_message){
        .number = action->loan,
        .loan = action->loan,
        .holder = action->call->thread,
        .small = action->call->small,
        .beside = in_slots(spec),
    };
    spec->reserved |= BIT(i);
    if (spec->shut_down)
        spec->late |= BIT(i);
    return true;
}

static bool take(struct spec *spec, const struct action *action) {
    const struct call_facts *call = action->call;

    if (!spec->ready)
        return false;
    unsigned i = __builtin_ctz(spec->ready);
    struct spec_message *message = &spec->messages[i];

    spec->ready &= ~BIT(i);
    spec->held |= BIT(i);
    spec->strayed |= BIT(i);
    message->loan = action->loan;
    message->holder = call->thread;
    if (message->deliveries < MAX_DELIVERIES)
        message->deliveries++;
    return (!call->message || call->message == message->number) &&
           (!call->deliveries || call->deliveries == message->deliveries);
}

/* The message under an open loan, as a set: empty if there is none. */
static uint32_t lent_as(const struct spec *spec, unsigned loan) {
    for (unsigned i = 0; i < spec->n_messages; i++)
        if (spec->messages[i].loan == loan)
            return BIT(i) & (spec->reserved | spec->held);
    return 0;
}

static bool end_loan(struct spec *spec, const struct action *action) {
    uint32_t message = lent_as(spec, action->loan);

    if (!message)
        return action->kind == DO_RETURN;
    if (action->kind == DO_COMMIT || (action->kind == DO_RETURN && spec->held & message)) {
        if (spec->n_messages > __builtin_ctz(message) + 1)
            spec->strayed |= message;
        spec->reserved &= ~message;
        spec->held &= ~message;
        spec->ready |= message;
        return !(spec->late & message);
    }
    free_slot(spec, __builtin_ctz(message));
    return true;
}

/* The offer of that number, as a set: empty once it has been taken or withdrawn. */
static uint32_t standing_offer(const struct spec *spec, unsigned number) {
    for (unsigned i = 0; i < spec->n_messages; i++)
        if (spec->messages[i].number == number)
            return BIT(i) & spec->ready & never_taken(spec);
    return 0;
}

static bool withdraw(struct spec *spec, unsigned number) {
    uint32_t offer = standing_offer(spec, number);

    if (offer)
        free_slot(spec, __builtin_ctz(offer));
    return offer;
}

/* What a handle may be told */

static bool is_busy(const struct spec *spec, enum side side) {
    if (spec->spsc)
        return spec->attached[side] & ~spec->dead;
    return __builtin_popcount((spec->attached[PRODUCERS] | spec->attached[CONSUMERS]) & ~spec->dead) >=
           spec->max_handles;
}

static bool is_blocked(const struct spec *spec, const struct action *action) {
    if (action->call->side == CONSUMERS)
        return !spec->ready;
    if (action->call->offered)
        return standing_offer(spec, action->call->loan);
    return spec->chunks ? may_be_at_ceiling(spec, action->in_hand) : may_be_full(spec);
}

static bool has_ended(const struct spec *spec, const struct call_facts *call) {
    if (!spec->shut_down || call->side == PRODUCERS)
        return spec->shut_down;
    for (unsigned i = 0; i < spec->n_messages; i++)
        if (spec->held & BIT(i) && spec->messages[i].holder != call->thread)
            return false;
    return !spec->reserved && !spec->ready;
}

static bool is_deserted(const struct spec *spec, enum side side) {
    return spec->sides_seen & BIT(side) && !spec->attached[side];
}

static bool apply(struct spec *spec, const struct action *action) {
    const struct call_facts *call = action->call;

    switch (action->kind) {
    case DO_JOIN:
        if (is_busy(spec, call->side))
            return false;
        spec->attached[call->side] |= BIT(call->thread);
        spec->sides_seen |= BIT(call->side);
        return true;
    case DO_DIE:
        spec->dead |= BIT(call->thread);
        return true;
    case DO_LEAVE:
        spec->attached[call->side] &= ~BIT(call->thread);
        return true;
    case DO_RESERVE:
        return reserve(spec, action);
    case DO_TAKE:
        return take(spec, action);
    case DO_COMMIT:
    case DO_RELEASE:
    case DO_RETURN:
        return end_loan(spec, action);
    case DO_WITHDRAW:
        return withdraw(spec, action->loan);
    case DO_SHUT_DOWN:
        return spec->shut_down = true;
    case DO_REMOVE:
        return spec->removed = true;
    case SEE_OPEN_RESERVATION:
        return lent_as(spec, action->loan) & ~spec->late;
    case SEE_TAKEN:
        return !standing_offer(spec, action->loan);
    case SEE_BUSY:
        return is_busy(spec, call->side);
    case SEE_BLOCKED:
        return is_blocked(spec, action);
    case SEE_TOO_BIG:
        return call->small && spec->ready && !spec->messages[__builtin_ctz(spec->ready)].small;
    case SEE_END:
        return has_ended(spec, call);
    case SEE_REMOVED:
        return spec->removed;
    case SEE_DESERTED:
        return call->hangup && is_deserted(spec, other_side(call->side));
    case SEE_NO_REASON_TO_WAKE:
        return is_blocked(spec, action) && !has_ended(spec, call) && !spec->removed &&
               !(call->hangup && is_deserted(spec, other_side(call->side)));
    }
    return false;
}

bool spec_apply(struct spec *spec, const struct action *action) {
    if (!apply(spec, action))
        return false;
    note_lapped(spec);
    return true;
}
