#include "tests/soak/ledger.h"

#include <inttypes.h>
#include <stdatomic.h>

#include "tests/support/child.h"
#include "tests/support/message.h"

#define MOST_MESSAGES (1U << 22)

static struct account {
    _Atomic uint64_t drawn;
    struct fate fates[MOST_MESSAGES];
} * accounts;

/* By id, on the kinds that number their messages from 1. */
static struct fate *_Atomic *places;
#define MOST_PLACES (MOST_PRODUCERS * MOST_MESSAGES + 1)

void ledger_open(void) {
    places = child_shared(MOST_PLACES * sizeof(*places));
    accounts = child_shared(MOST_PRODUCERS * sizeof(*accounts));
}

uint64_t ledger_draw(uint32_t sender) {
    uint64_t number = accounts[sender].drawn++;

    assert_true(number < MOST_MESSAGES);
    return number;
}

struct fate *ledger_fate(uint32_t sender, uint64_t number) {
    return &accounts[sender].fates[number];
}

struct fate *ledger_identify(const void *data, size_t size) {
    struct stamp stamp;

    if (!message_read(&stamp, data, size))
        FAIL("torn: a message of %zu bytes fails its checksum", size);
    if (stamp.sender >= MOST_PRODUCERS || stamp.number >= accounts[stamp.sender].drawn ||
        !(ledger_fate(stamp.sender, stamp.number)->marks & COMMITTING))
        FAIL("invented: message %" PRIu64 " of sender %u was never committed", stamp.number, stamp.sender);
    return ledger_fate(stamp.sender, stamp.number);
}

void ledger_lend(struct fate *fate, const struct shmq_message *m, uint32_t worker) {
    unsigned before = fate->deliveries;

    if (fate->marks & RELEASED)
        FAIL("repeated: id %" PRIu64 " came after its release", m->id);
    if (m->deliveries <= before && m->deliveries != 15)
        FAIL("unflagged: id %" PRIu64 " came as delivery %u after delivery %u", m->id, m->deliveries, before);
    if (before > 0 && m->id != fate->id)
        FAIL("repeated: id %" PRIu64 " came again as id %" PRIu64, fate->id, m->id);
    fate->id = m->id;
    fate->deliveries = (uint8_t)m->deliveries;
    fate->holder = worker;
    fate->marks |= DELIVERED;
}

void ledger_return(struct fate *fate, uint32_t worker) {
    if (atomic_exchange(&fate->holder, 0) != worker)
        FAIL("stolen: id %" PRIu64 " went to another consumer while its holder lived", fate->id);
}

void ledger_released(struct fate *fate) {
    if (atomic_fetch_or(&fate->marks, DELIVERED | RELEASING | RELEASED) & RELEASED)
        FAIL("repeated: a message was released twice");
}

void ledger_withdrawn(struct fate *fate) {
    if (atomic_exchange(&fate->marks, 0) & DELIVERED)
        FAIL("invented: a message arrived, and its send failed");
}

void ledger_place(struct fate *fate, uint64_t id) {
    assert_in_range(id, 1, MOST_PLACES - 1);
    uint64_t other_id = atomic_exchange(&fate->id, id);
    struct fate *other = atomic_exchange(&places[id], fate);

    if (other_id != 0 && other_id != id)
        FAIL("repeated: id %" PRIu64 " came again as id %" PRIu64, other_id, id);
    if (other && other != fate)
        FAIL("reordered: two consumers got different messages as id %" PRIu64, id);
}

struct tally ledger_audit(uint64_t missed) {
    struct tally tally = {0};
    uint64_t unseen = 0, drawn = 0;

    for (uint32_t sender = 0; sender < MOST_PRODUCERS; sender++) {
        struct account *account = &accounts[sender];

        for (uint64_t number = 0; number < account->drawn; number++) {
            unsigned marks = account->fates[number].marks;

            if (marks & (COMMITTED | DELIVERED) && !(marks & RELEASING) && ++unseen > missed)
                FAIL("lost: message %" PRIu64 " of sender %u (marks %#x)", number, sender, marks);
            tally.committed += !!(marks & COMMITTED);
            tally.released += !!(marks & RELEASED);
            tally.maybe_committed += !!(marks & COMMITTING);
            tally.maybe_released += !!(marks & RELEASING);
            tally.repeated += account->fates[number].deliveries > 1;
        }
        memset(account->fates, 0, account->drawn * sizeof(struct fate));
        drawn += atomic_exchange(&account->drawn, 0);
    }
    memset((void *)places, 0, (drawn + 1) * sizeof(*places));
    return tally;
}
