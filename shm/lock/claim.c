#include "shm/lock/claim.h"

uint64_t lock_plan(struct geometry *geometry) {
    (void)geometry;
    return sizeof(struct lock_ring);
}

int lock_open(struct endpoint *ep) {
    struct entry *entry = ep->holder.entry;

    ep->lock = (struct lock_end){.ring = ep->segment.ring};
    /* Names come round again, and a predecessor's claim must not then pass for its namesake's. */
    claim_note(ep, &entry->keep, 0);
    claim_note(ep, &entry->next, 0);
    raise_to(&ep->lock.ring->reach, owner_index(ep->holder.owner) + 1);
    shared_fence(seq_cst); /* ORDER(claim:reach) pairs with claim:scan. */
    return 0;
}

bool lock_never_ready(struct endpoint *ep) {
    (void)ep;
    return false;
}

int64_t lock_no_depth(const struct segment *segment, const struct endpoint *ep) {
    (void)segment, (void)ep;
    return 0;
}

void lock_announce(struct endpoint *ep) {
    uint64_t word;

    do
        word = word_look(&ep->lock.ring->word);
    while (!word_step(&ep->lock.ring->word, word, (word + LOCK_CHANGE) | LOCK_WANTED));
}

bool claim_revoke(const struct holder *holder, uint64_t claim) {
    return claim_owner(claim) == holder->owner && table_is_current(holder) &&
           word_step(&holder->entry->keep, claim, 0);
}
