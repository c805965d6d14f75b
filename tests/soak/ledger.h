/* What became of each message, kept in memory that outlives the workers.
 *
 * A worker notes what it is about to do before a call, and what it did after. So a kill in between leaves
 * open only whether that one call took effect, and everything else is accounted for exactly.
 */
#pragma once

#include "tests/support/check.h"

#define MOST_PRODUCERS 3

enum {
    COMMITTING = 1 << 0,
    COMMITTED = 1 << 1,
    DELIVERED = 1 << 2,
    RELEASING = 1 << 3,
    RELEASED = 1 << 4,
};

struct fate {
    _Atomic uint64_t id;
    _Atomic uint32_t holder; /* the worker that has it on loan, or had when it died */
    _Atomic uint8_t marks;
    _Atomic uint8_t deliveries;
};

struct tally {
    uint64_t committed, released, repeated;
    uint64_t maybe_committed, maybe_released; /* these include the calls that a kill left open */
};

/* Call it once, before the first fork. */
void ledger_open(void);

/* The number of this sender's next message. */
uint64_t ledger_draw(uint32_t sender);

struct fate *ledger_fate(uint32_t sender, uint64_t number);

/* The fate of a message that has arrived. It must be whole, and one that was sent. */
struct fate *ledger_identify(const void *data, size_t size);

/* Note a delivery to `worker`, which must carry the same id and a higher count than any before it. */
void ledger_lend(struct fate *fate, const struct shmq_message *m, uint32_t worker);

/* Before `worker` ends its loan: nobody else may have been given the message meanwhile. */
void ledger_return(struct fate *fate, uint32_t worker);

/* After a release, which must be the first. */
void ledger_released(struct fate *fate);

/* After a send that said it had failed: the message may never arrive. */
void ledger_withdrawn(struct fate *fate);

/* Note that a subscriber got this message as `id`. All must agree on both, which makes one order. */
void ledger_place(struct fate *fate, uint64_t id);

/* With the queue drained: nothing may be lost, but for `missed` messages. Starts a new page. */
struct tally ledger_audit(uint64_t missed);
