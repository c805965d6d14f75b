#include "tests/explore/lock/party.h"

/* Longer than a mutex's waiter stays patient, shorter than an offer lasts. */
#define TICK_NS (12500 * NS_PER_US)

struct parties parties;

void parties_reset(void) {
    parties = (struct parties){0};
}

bool parties_await_recovery(void) {
    bool was_concurrent = concurrent, found = false;
    struct holder holder;

    concurrent = false;
    for (uint32_t index = 0; parties.deaths > 0 && index < the_segment.geometry.max_handles; index++)
        found |= table_read(&the_segment, index, &holder) && table_is_dead(&the_segment, &holder);
    concurrent = was_concurrent;
    return found;
}

struct shmq_status parties_observe(struct shmq_handle_status ret[THREADS]) {
    struct shmq_handle_status by_entry[SCRIPTS] = {0};
    struct shmq_status status = {0};
    bool was_concurrent = concurrent;

    concurrent = false;
    status.depth = (uint64_t)the_segment.kind->depth(&the_segment, NULL);
    (void)the_segment.kind->census(&the_segment, &(struct census){&status, by_entry, SCRIPTS});
    concurrent = was_concurrent;
    for (unsigned thread = 0; ret && thread < THREADS; thread++)
        ret[thread] = actors[thread].attached ? by_entry[owner_index(actors[thread].ep.holder.owner)]
                                              : (struct shmq_handle_status){0};
    return status;
}

/* Calls */

static void leave_call(void) {
    for (enum deed deed = 0; deed < DEEDS; deed++)
        parties.in[deed] &= ~ME;
}

struct endpoint *party_begin(enum deed deed) {
    actor_begin(&actors[self], CALL_OTHER);
    parties.in[deed] |= ME;
    return &actors[self].ep;
}

int party_end(int result, unsigned how) {
    bool refused = result == -EINTR || (result == -EAGAIN && how & TRY) ||
                   (result == -ETIMEDOUT && how & (BRIEF | PATIENT)) ||
                   (result == -EPIPE && parties.shut_down);

    trace("%u gets %s", self, result < 0 ? strerrorname_np(-result) : result ? "1" : "0");
    if (result < 0 && result != -EOWNERDEAD && !refused)
        fail("thread %u gets %s", self, strerrorname_np(-result));
    parties.refused = refused ? parties.refused | ME : parties.refused & ~ME;
    leave_call();
    actor_end(&actors[self], 0);
    return result;
}

int64_t party_timeout(unsigned how) {
    if (how & (BRIEF | PATIENT))
        return how & BRIEF ? 50 * NS_PER_US : TICK_NS * 7 / 5;
    return how & TRY ? 0 : SHMQ_FOREVER;
}

void party_note_death(void) {
    parties.deaths += actors[self].attached || parties.in[ATTACHING] & ME;
    leave_call();
}

void party_succeed_all(void (*leave)(struct actor *actor, unsigned how)) {
    if (parties_await_recovery())
        fail("a dead party keeps its entry");
    for (self = 0; self < SCRIPTS; self++)
        if (actors[self].attached)
            leave(&actors[self], 0);
    self = THREADS - 1;
}

/* Verbs */

void party_attach(struct actor *actor, unsigned how) {
    (void)how;
    thread_gather();
    parties.in[ATTACHING] |= ME;
    actor_attach(actor, SHMQ_PARTY);
    leave_call();
}

void party_detach(struct actor *actor, unsigned how) {
    parties.in[DETACHING] |= ME;
    actor_detach(actor, how);
    leave_call();
}

void party_tick(struct actor *actor, unsigned how) {
    (void)actor, (void)how;
    thread_step();
    trace("%u lets time pass", self);
    kernel_pass_time(TICK_NS);
}

void party_shut_down(struct actor *actor, unsigned how) {
    (void)actor;
    party_begin(POSTING);
    parties.shut_down = true;
    segment_close(&the_segment, CLOSED_SHUT_DOWN);
    party_end(0, how);
}

static void *guarded(void) {
    return arena + the_segment.geometry.segment_bytes;
}

void party_read(struct actor *actor, unsigned how) {
    (void)actor, (void)how;
    if (!(parties.refused & ME))
        shared_copy_out(&(uint64_t){0}, guarded(), sizeof(uint64_t));
}

void party_write(struct actor *actor, unsigned how) {
    (void)actor, (void)how;
    if (!(parties.refused & ME))
        shared_copy_in(guarded(), &(uint64_t){self}, sizeof(uint64_t));
}
