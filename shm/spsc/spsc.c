/* The two ends of the SPSC ring, in full. */
#include "shm/spsc/steps.h"

/* An end that has not slept since its last review waives its peer's fence. */
static void consider_waiver(struct endpoint *ep) {
    if (ep->spsc.may_waive && ep->spsc.sleeps_seen == ep->pace.sleeps)
        bell_waive_fence(ep->bell);
    ep->spsc.sleeps_seen = ep->pace.sleeps;
}

static void notify_peer(struct endpoint *ep) {
    bell_fence_waker(ep->peer_bell, ep->spsc.enrolled);
    bell_notify(&ep->segment, ep->peer_bell, EVERYONE);
}

static void first_new_store(const struct spsc_end *end) {
    /* ORDER(spsc:deliver) pairs with spsc:count. */
    shared_store(&end->ring->first_new, end->first_new, release);
}

/* The short cut leaves these two behind. That does no harm, unless they fall so far as to seem ahead. */
static void note_short_cuts(const struct spsc_end *end) {
    claim_store(end->ring, CONSUMERS, end->claimant, end->next.id);
    first_new_store(end);
}

ssize_t spsc_attend(struct endpoint *ep, ssize_t result) {
    bell_notify(&ep->segment, ep->peer_bell, EVERYONE);
    if (ep->messages % REVIEW_EVERY == 0) {
        if (ep->holder.side == CONSUMERS)
            note_short_cuts(&ep->spsc);
        consider_waiver(ep);
        pace_review(&ep->pace, ep->messages);
    }
    return result;
}

/* The producer */

/* Whether the next record, and the zero after it, stay clear of the oldest. */
static ALWAYS_INLINE bool fits(const struct spsc_end *end, size_t record_end) {
    if (end->oldest.offset > end->next.offset)
        return record_end < end->oldest.offset;
    return record_end < end->limit || end->oldest.offset > 0;
}

static ALWAYS_INLINE int find_room(struct endpoint *ep, size_t record_end) {
    struct spsc_end *end = &ep->spsc;
    uint32_t closed = shared_load(&ep->segment.header->closed, relaxed);

    if (unlikely(closed))
        return closed_result(closed);
    if (likely(fits(end, record_end)))
        return 0;
    if (!cursor_load(&ep->segment, CONSUMERS, &end->oldest))
        return segment_damaged(&ep->segment);
    return fits(end, record_end) ? 0 : -EAGAIN;
}

void spsc_withdraw_claim(struct endpoint *ep) {
    claim_store(ep->spsc.ring, PRODUCERS, 0, 0);
    notify_peer(ep); /* it may be waiting for this claim to end, after a shutdown */
}

static int spsc_reserve(struct endpoint *ep, struct shmq_message *m, size_t size) {
    struct spsc_end *end = &ep->spsc;
    bool aligned = size >= ALIGNED_FROM;
    struct record record = record_at(end->next.offset, aligned, size);

    if (unlikely(ep->loans > 0))
        return refuse_for_loan(ep);
    int r = find_room(ep, record.end);
    if (r < 0)
        return r;

    uint32_t closed = claim_next(ep);
    if (unlikely(closed)) {
        spsc_withdraw_claim(ep);
        return closed_result(closed);
    }
    end->quick_end = 0;
    m->data = end->ring->records + record.payload;
    m->size = size;
    m->opaque[LOAN_PLACE] = end->next.id;
    m->opaque[LOAN_STATE] = aligned;
    return 0;
}

static int spsc_commit(struct endpoint *ep, const struct shmq_message *m) {
    struct spsc_end *end = &ep->spsc;
    bool aligned = m->opaque[LOAN_STATE];
    struct record record = record_at(end->next.offset, aligned, m->size);

    publish(end, aligned, m->size, place_after(end->next, record.end, end->limit));
    end->quick_end = end->oldest.offset > end->next.offset ? end->oldest.offset : end->limit;
    prefetch_room(end, m->size + CACHE_LINE);
    return (int)finish(ep, 0);
}

/* The consumer */

/* After a shutdown, the stream has ended once the producer holds nothing and has published nothing more. */
static COLD int end_of_stream(struct endpoint *ep) {
    struct record record;

    bell_fence_sleeper(ep->bell);
    uint64_t claim = claim_load(ep->spsc.ring, PRODUCERS);
    if (record_read(&ep->segment, ep->spsc.next, &record) != -EAGAIN)
        return 0;
    return claimant_of(claim) && number_of(claim) == (uint32_t)(ep->spsc.next.id + 1) ? -EAGAIN : -EPIPE;
}

static ALWAYS_INLINE int find_record(struct endpoint *ep, struct record *ret) {
    uint32_t closed = shared_load(&ep->segment.header->closed, relaxed);
    int r = 0;

    if (unlikely(closed))
        r = closed == CLOSED_SHUT_DOWN ? end_of_stream(ep) : closed_result(closed);
    if (r < 0)
        return r;
    r = record_read(&ep->segment, ep->spsc.next, ret);
    if (likely(r == 0))
        return 0;
    /* Have the rest of a small record on its way by the time its header is seen. */
    prefetch_to_read(ep->spsc.ring->records + ep->spsc.next.offset + CACHE_LINE);
    return r == -EAGAIN ? r : segment_damaged(&ep->segment);
}

static COLD uint32_t deliver_again(shared_u64 *header) {
    uint64_t word = shared_load(header, relaxed);

    if (header_deliveries(word) >= MAX_DELIVERIES)
        return MAX_DELIVERIES;
    /* ORDER(spsc:deliver) pairs with spsc:count. */
    shared_store(header, word + (UINT64_C(1) << REPEATS_SHIFT), release);
    return header_deliveries(word) + 1;
}

static ALWAYS_INLINE bool is_repeat(const struct spsc_end *end, uint64_t id) {
    return unlikely(is_before(id, end->first_new));
}

/* Pass the records that have moved to the dead-letter queue. -EAGAIN at one that has yet to. */
static COLD int pass_spent(struct endpoint *ep) {
    struct spsc_end *end = &ep->spsc;
    struct record record;

    while (is_repeat(end, end->next.id) && record_read(&ep->segment, end->next, &record) == 0) {
        /* ORDER(spsc:repeat) pairs with spsc:moved. */
        uint64_t header = header_look(end->ring, end->next.offset);

        if (!header_is_spent(header, &ep->segment.geometry))
            break;
        if (!(header & HEADER_MOVED) || ep->loans > 0)
            return endpoint_fault(ep) < 0 ? endpoint_fault(ep) : -EAGAIN;
        end->oldest = end->next = place_after(end->next, record.end, end->limit);
        cursor_store(end->ring, CONSUMERS, end->oldest);
        notify_peer(ep);
    }
    return 0;
}

static ALWAYS_INLINE int find_message(struct endpoint *ep, struct record *ret) {
    int r = is_repeat(&ep->spsc, ep->spsc.next.id) ? pass_spent(ep) : 0;

    return r < 0 ? r : find_record(ep, ret);
}

/* Note one more delivery of the record at `place`, and return how many that makes. */
static ALWAYS_INLINE uint32_t deliver(struct spsc_end *end, struct spsc_place place) {
    if (is_repeat(end, place.id))
        return deliver_again(header_at(end->ring, place.offset));
    end->first_new = place.id + 1;
    first_new_store(end);
    return 1;
}

static int spsc_acquire(struct endpoint *ep, struct shmq_message *m, size_t limit) {
    struct spsc_end *end = &ep->spsc;
    struct record record = {0};
    int r = find_message(ep, &record);
    struct spsc_place place = end->next;

    if (r < 0)
        return r;
    if (unlikely(record.size > limit))
        return -EMSGSIZE;
    end->next = place_after(place, record.end, end->limit);
    claim_store(end->ring, CONSUMERS, end->claimant, place.id + 1);
    prefetch_records(ep, record.size + CACHE_LINE);

    m->data = end->ring->records + record.payload;
    m->size = record.size;
    m->id = m->opaque[LOAN_PLACE] = place.id;
    m->deliveries = deliver(end, place);
    m->missed = 0;
    m->opaque[LOAN_STATE] = loan_state(place.offset, end->next.offset);
    return 0;
}

static int spsc_release(struct endpoint *ep, const struct shmq_message *m) {
    struct spsc_end *end = &ep->spsc;

    end->oldest = loan_next(m);
    cursor_store(end->ring, CONSUMERS, end->oldest);
    /* Our loans may have been all that kept us behind a dead letter. */
    if (is_repeat(end, end->next.id))
        bell_notify(&ep->segment, ep->bell, EVERYONE);
    return (int)finish(ep, 0);
}

/* Put back the loan `m`, and with it all that were acquired later. Returns how many that is. */
static uint64_t rewind_to(struct endpoint *ep, const struct shmq_message *m) {
    struct spsc_end *end = &ep->spsc;
    uint64_t loans = end->next.id - m->opaque[LOAN_PLACE];

    end->next = loan_start(m);
    claim_store(end->ring, CONSUMERS, end->claimant, end->next.id);
    ep->loans -= loans - 1;
    return loans;
}

/* Either end */

static int spsc_abandon(struct endpoint *ep, const struct shmq_message *m) {
    uint64_t loans = 1;

    if (ep->holder.side == PRODUCERS)
        spsc_withdraw_claim(ep);
    else
        loans = rewind_to(ep, m);
    count_returned(&ep->segment, ep->holder.side, loans);
    return 0;
}

static int spsc_verify(struct endpoint *ep, const struct shmq_message *m, bool to_finish) {
    const struct spsc_end *end = &ep->spsc;
    uint64_t id = m->opaque[LOAN_PLACE];

    if (ep->holder.side == PRODUCERS)
        return id == end->next.id ? 0 : -EINVAL;
    if (to_finish && id != end->oldest.id)
        return -EINVAL;
    return id - end->oldest.id < end->next.id - end->oldest.id ? 0 : -EINVAL;
}

static bool spsc_ready(struct endpoint *ep) {
    struct record record = record_at(ep->spsc.next.offset, ep->refused >= ALIGNED_FROM, ep->refused);

    return (ep->holder.side == PRODUCERS ? find_room(ep, record.end) : find_message(ep, &record)) != -EAGAIN;
}

const struct kind spsc_kind = {
    .one_per_side = true,
    .releases_in_order = true,
    .plan = spsc_plan,
    .open = spsc_open,
    .reserve = spsc_reserve,
    .acquire = spsc_acquire,
    .ready = spsc_ready,
    .verify = spsc_verify,
    .commit = spsc_commit,
    .release = spsc_release,
    .abandon = spsc_abandon,
    .enqueue = spsc_enqueue,
    .dequeue = spsc_dequeue,
    .reclaim = spsc_reclaim,
    .depth = spsc_depth,
    .census = spsc_census,
    .peek = spsc_peek,
    .purge = spsc_purge,
    .is_reserved = spsc_is_reserved,
    .find_spent = spsc_find_spent,
    .discard = spsc_discard,
};
