#include "shm/forward.h"

#include "shm/endpoint.h"

/* One side of a forward: an entry, and a loan in its queue. */
struct half {
    const struct segment *segment;
    uint32_t index;
    uint64_t word;
    const struct shmq_message *loan;
};

static struct half half_of(const struct endpoint *ep, const struct shmq_message *loan) {
    return (struct half){&ep->segment, owner_index(ep->holder.owner), ep->holder.word, loan};
}

static void intent_open(const struct half *half, const struct half *other) {
    struct intent *intent = &half->segment->entries[half->index].intent;
    uint64_t queue[2];

    memcpy(queue, other->segment->id, sizeof(queue));
    shared_store(&intent->word, half->word, relaxed);
    shared_store(&intent->partner_word, other->word, relaxed);
    shared_store(&intent->partner_queue[0], queue[0], relaxed);
    shared_store(&intent->partner_queue[1], queue[1], relaxed);
    shared_store(&intent->place, half->loan->opaque[LOAN_PLACE], relaxed);
    shared_store(&intent->state, half->loan->opaque[LOAN_STATE], relaxed);
    /* ORDER(intent:open) pairs with intent:read. A death can fall between any two instructions, so this also
     * keeps the compiler from moving the steps of a forward past each other. */
    shared_store(&intent->partner, other->index + UINT64_C(1), release);
    atomic_signal_fence(memory_order_seq_cst);
}

static void intent_close(const struct segment *segment, uint32_t index) {
    /* ORDER(intent:close) pairs with intent:read: whoever recovers next sees what was settled. */
    shared_store(&segment->entries[index].intent.partner, 0, release);
}

static void open_both(const struct half *to, const struct half *from) {
    intent_open(to, from);
    intent_open(from, to);
}

static void close_both(const struct half *to, const struct half *from) {
    intent_close(from->segment, from->index);
    intent_close(to->segment, to->index);
}

int endpoint_forward(struct endpoint *to, struct shmq_message *out, struct endpoint *from,
                     struct shmq_message *in) {
    const struct half sending = half_of(to, out);
    const struct half taking = half_of(from, in);

    if (!to->segment.kind->discard || !from->segment.kind->discard)
        return -EOPNOTSUPP;
    int r = endpoint_verify(from, in, true);
    if (r == 0)
        r = endpoint_verify(to, out, true);
    if (r < 0)
        return r;

    open_both(&sending, &taking);
    r = endpoint_commit(to, out);
    /* The release can fail only if `from` has just been removed or damaged, and the message with it. */
    if (r == 0)
        (void)endpoint_release(from, in);
    close_both(&sending, &taking);
    return r;
}

static void discard(const struct segment *segment, uint32_t index, uint32_t owner,
                    const struct shmq_message *loan) {
    if (segment->kind->discard(segment, owner, loan))
        shared_fetch_add(owner ? &segment->entries[index].messages[CONSUMERS]
                               : &segment->header->dead_lettered,
                         1, relaxed);
    segment_wake(segment);
}

int forward_spent(struct endpoint *to, const struct segment *from, struct shmq_message *spent) {
    struct shmq_message out;

    /* What an earlier daemon left open is the only record of a move. */
    if (forward_is_open(to->holder.entry) || forward_is_open(&from->entries[from->geometry.max_handles]))
        return -EBUSY;
    int r = from->kind->find_spent(from, spent);

    if (r < 0)
        return r == -EAGAIN ? -ENOENT : segment_damaged(from);
    r = endpoint_reserve(to, &out, spent->size, 0);
    if (r < 0)
        return r;
    shared_copy_across(out.data, spent->data, spent->size);

    const struct half sending = half_of(to, &out);
    const struct half taking = {from, from->geometry.max_handles, 0, spent};
    open_both(&sending, &taking);
    r = endpoint_commit(to, &out);
    if (r == 0)
        discard(from, taking.index, 0, spent);
    close_both(&sending, &taking);
    return r;
}

/* Whether entry `index` has an open intent, whoever made it. */
static bool intent_read(const struct segment *segment, uint32_t index, struct orphan *ret,
                        struct holder *holder) {
    struct entry *entry = &segment->entries[index];
    struct intent *intent = &entry->intent;
    uint64_t partner = intent_partner(entry);

    if (partner == 0)
        return false;
    uint64_t word = shared_load(&intent->word, relaxed);
    bool held = word != 0 && table_read(segment, index, holder);
    const uint64_t queue[] = {shared_load(&intent->partner_queue[0], relaxed),
                              shared_load(&intent->partner_queue[1], relaxed)};
    if (word != 0 && !held)
        return false;
    *ret = (struct orphan){
        .index = index,
        .side = held ? holder->side : CONSUMERS,
        .owner = held ? holder->owner : 0,
        .word = held ? holder->word : 0,
        .partner = (uint32_t)(partner - 1),
        .partner_word = shared_load(&intent->partner_word, relaxed),
    };
    memcpy(ret->partner_queue, queue, sizeof(queue));
    ret->loan.opaque[LOAN_PLACE] = shared_load(&intent->place, relaxed);
    ret->loan.opaque[LOAN_STATE] = shared_load(&intent->state, relaxed);
    return true;
}

static bool read_orphan(const struct segment *segment, uint32_t index, struct orphan *ret) {
    struct holder holder = {0};

    if (!intent_read(segment, index, ret, &holder))
        return false;
    if (ret->word == 0)
        return true;
    /* Read it anew: until we knew of its death, it could have gone on to another forward. */
    uint64_t dead = holder.word;
    return table_is_dead(segment, &holder) && intent_read(segment, index, ret, &holder) && ret->word == dead;
}

bool forward_find_orphan(const struct segment *segment, uint32_t first, struct orphan *ret) {
    for (uint32_t index = first; index < geometry_entries(&segment->geometry); index++)
        if (segment->kind->discard && read_orphan(segment, index, ret))
            return true;
    return false;
}

/* The other half of `orphan`, if that is open too. */
static bool find_other_half(const struct segment *segment, const struct orphan *orphan,
                            const struct segment *partner, struct orphan *ret) {
    struct holder holder;

    return partner && partner->kind->discard && orphan->partner < geometry_entries(&partner->geometry) &&
           intent_read(partner, orphan->partner, ret, &holder) && ret->word == orphan->partner_word &&
           ret->side != orphan->side && ret->partner == orphan->index && ret->partner_word == orphan->word &&
           memcmp(ret->partner_queue, segment->id, sizeof(segment->id)) == 0;
}

/* Make the release if the commit was made, and close the `from` half. */
static void settle_from(const struct segment *from, const struct orphan *taking, const struct segment *to,
                        const struct orphan *sending) {
    if (!to->kind->is_reserved(to, sending->owner, &sending->loan))
        discard(from, taking->index, taking->owner, &taking->loan);
    intent_close(from, taking->index);
}

void forward_settle(const struct segment *segment, const struct orphan *orphan,
                    const struct segment *partner) {
    struct orphan other;

    if (find_other_half(segment, orphan, partner, &other)) {
        if (orphan->side == CONSUMERS) {
            settle_from(segment, orphan, partner, &other);
            return;
        }
        /* The other half's lock may be a moment slower to drop. A later look will then see to both. */
        if (!read_orphan(partner, orphan->partner, &other))
            return;
        settle_from(partner, &other, segment, orphan);
    }
    intent_close(segment, orphan->index);
}
