/* Committing a message in one queue and releasing another, as one step.
 *
 * No instruction reaches two segments, so the commit is the step, and the release is owed once it is made.
 * The forwarder writes an intent in each of its two entries, naming the other:
 *
 *   open `to`, open `from`, commit, release, close `from`, close `to`
 *
 * Recovery leaves alone a dead holder with an open intent, so what it held stays as evidence. The daemon
 * settles it: if the reservation is gone it was committed, and the release is made in the dead one's name.
 * Whoever forwards waits for nobody, so forwarders cannot deadlock. The daemon settles in the order above,
 * so it may die too.
 *
 * A dead letter is a forward by the daemon, of a spent message. Its `from` half is in the daemon's own entry,
 * which it need not hold for that, since nobody else touches a spent message.
 *
 *   intent:open and intent:close pair with intent:read.
 */
#pragma once

#include "shm/kind.h"

static inline uint64_t intent_partner(struct entry *entry) {
    /* ORDER(intent:read) pairs with intent:open and intent:close. */
    return shared_load(&entry->intent.partner, acquire);
}

static inline bool forward_is_open(struct entry *entry) {
    return intent_partner(entry) != 0;
}

/* -EOPNOTSUPP unless both kinds can forward. Failure ends neither loan. */
int endpoint_forward(struct endpoint *to, struct shmq_message *out, struct endpoint *from,
                     struct shmq_message *in);

/* The rest is for the daemon, and must not run in two processes at once. */

/* Move the next spent message of `from` through `to`, the daemon's own end. `spent` is as for find_spent.
 * Returns 0; -ENOENT if there is none; -EBUSY if an earlier move has yet to be settled; or why `to` did not
 * take it, and then the message stays. */
int forward_spent(struct endpoint *to, const struct segment *from, struct shmq_message *spent);

/* A private copy of an intent whose maker is dead. */
struct orphan {
    uint32_t index;
    enum side side;
    uint32_t owner; /* 0 for a dead letter's `from` half */
    uint64_t word;  /* its entry's holder word, or 0 likewise */
    uint32_t partner;
    uint64_t partner_word;
    uint8_t partner_queue[16]; /* the queue's id */
    struct shmq_message loan;
};

/* Find the first orphan from entry `first` on. */
bool forward_find_orphan(const struct segment *segment, uint32_t first, struct orphan *ret);

/* Settle `orphan`. `partner` is the queue that it names, or NULL if that is gone or damaged.
 * Then segment_recover() can take it from here, unless its other half is not yet known to be dead. */
void forward_settle(const struct segment *segment, const struct orphan *orphan,
                    const struct segment *partner);
