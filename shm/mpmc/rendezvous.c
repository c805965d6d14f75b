/* The rendezvous: an MPMC ring whose slots are offers.
 *
 * A producer commits as usual, then waits at its own bell until its slot has been delivered. To give up, it
 * steps the slot from READY to FREE. A consumer steps it from READY to READING, so exactly one of them wins.
 * The offer of a producer that has died stands, like any committed message.
 */
#include "shm/mpmc/ring.h"

static int rendezvous_commit(struct endpoint *ep, const struct shmq_message *m) {
    struct slot *slot = slot_at(&ep->mpmc.view, m->opaque[LOAN_PLACE]);

    shared_store(&slot->offerer, owner_index(ep->holder.owner), relaxed);
    return mpmc_publish(ep, m);
}

/* Whether `word` is the offer made at `origin`, never yet delivered. */
static bool is_standing(const struct mpmc_view *view, uint64_t origin, uint64_t word) {
    if (word == (word_at(view, origin) | READY))
        return true;
    return is_ready_stray(word) && deliveries_of(word) == 0 &&
           shared_load(&view->origins[index_of(view, origin)], relaxed) == origin;
}

static int rendezvous_is_taken(struct endpoint *ep, const struct shmq_message *m) {
    const struct mpmc_view *view = &ep->mpmc.view;
    uint64_t origin = m->opaque[LOAN_PLACE];

    if (!is_standing(view, origin, slot_look(slot_at(view, origin))))
        return 0;
    uint32_t closed = shared_load(&ep->segment.header->closed, relaxed);
    return closed ? closed_result(closed) : -EAGAIN;
}

static bool rendezvous_withdraw(struct endpoint *ep, const struct shmq_message *m) {
    const struct mpmc_view *view = &ep->mpmc.view;
    uint64_t origin = m->opaque[LOAN_PLACE];
    struct slot *slot = slot_at(view, origin);
    uint64_t word;

    do {
        word = slot_look(slot);
        if (!is_standing(view, origin, word))
            return false;
    } while (!slot_step(slot, word, word_freed(word)));
    bell_notify(&ep->segment, ep->bell, 1);
    notify_if_closed(ep);
    return true;
}

static int rendezvous_acquire(struct endpoint *ep, struct shmq_message *m, size_t limit) {
    int r = mpmc_acquire(ep, m, limit);

    if (r < 0)
        return r;
    uint32_t offerer = shared_load(&slot_at(&ep->mpmc.view, m->opaque[LOAN_PLACE])->offerer, relaxed);
    if (offerer < ep->segment.geometry.max_handles)
        bell_notify(&ep->segment, &ep->segment.entries[offerer].bell, EVERYONE);
    return 0;
}

const struct kind rendezvous_kind = {
    .plan = mpmc_plan,
    .open = mpmc_open,
    .reserve = mpmc_reserve,
    .acquire = rendezvous_acquire,
    .ready = mpmc_ready,
    .verify = mpmc_verify,
    .commit = rendezvous_commit,
    .release = mpmc_release,
    .abandon = mpmc_abandon,
    .enqueue = endpoint_copy_in,
    .dequeue = endpoint_copy_out,
    .reclaim = mpmc_reclaim,
    .depth = mpmc_depth,
    .census = mpmc_census,
    .peek = mpmc_peek,
    .purge = mpmc_purge,
    .is_taken = rendezvous_is_taken,
    .withdraw = rendezvous_withdraw,
};
