#include "tests/explore/queue/age.h"

#include "shm/mpmc/ring.h"
#include "shm/spsc/ring.h"
#include "tests/explore/engine/memory.h"

/* Of entry.holder: see table.h. */
#define TAKEN          1U
#define ONE_GENERATION 16U

static void age_mpmc(const struct segment *segment) {
    struct mpmc_view view = mpmc_view_of(segment);

    for (uint32_t index = 0; index < view.capacity; index++)
        view.slots[index].word = AGE * ONE_LAP;
    for (enum side side = PRODUCERS; side <= CONSUMERS; side++)
        view.ring->sides[side].hint = AGE * lap_span(&view);
}

static void age_spsc(const struct segment *segment) {
    struct spsc_ring *ring = segment->ring;

    ring->first_new = AGE;
    for (enum side side = PRODUCERS; side <= CONSUMERS; side++)
        cursor_store(ring, side, (struct spsc_place){.id = AGE});
}

void age_segment(const struct segment *segment) {
    (segment->geometry.kind == SHMQ_SPSC ? age_spsc : age_mpmc)(segment);
    for (enum side side = PRODUCERS; side <= CONSUMERS; side++)
        segment->entries[side].messages[side] = AGE;
}

void age_free_entries(const struct segment *segment) {
    for (uint32_t index = 0; index < segment->geometry.max_handles; index++) {
        struct word holder = WORD(&segment->entries[index].holder);
        uint64_t word = memory_latest(holder);

        if (word != 0 && !(word & TAKEN))
            memory_update(holder, word - ONE_GENERATION, memory_order_acq_rel);
    }
}
