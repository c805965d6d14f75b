#include "shm/kind.h"

#include "shm/mpmc/mpmc.h"
#include "shm/spsc/spsc.h"

const struct kind *kind_of(uint32_t number) {
    static const struct kind *const kinds[] = {
        [SHMQ_MPMC] = &mpmc_kind,
        [SHMQ_SPSC] = &spsc_kind,
    };

    return number < ELEMENTS(kinds) ? kinds[number] : NULL;
}

void census_add(struct census *census, uint32_t owner, uint64_t loans) {
    census->status->held += loans;
    if (owner_index(owner) < census->entries)
        census->by_entry[owner_index(owner)].held += loans;
}

void count_returned(const struct segment *segment, enum side side, uint64_t loans) {
    struct header *header = segment->header;

    shared_fetch_add(side == PRODUCERS ? &header->abandoned : &header->redelivered, loans, relaxed);
}
