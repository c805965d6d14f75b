#include "tests/explore/queue/chunks.h"

#include "shm/unbounded/list.h"
#include "tests/explore/engine/report.h"
#include "tests/explore/queue/actor.h"

void shape_chunks(struct shmq_config *config, unsigned chunks) {
    uint64_t record = sizeof(struct record_head) + MAX_MESSAGE;
    uint64_t bytes = (config->capacity + 1) * record;

    if (bytes % CACHE_LINE != 0)
        give_up("a chunk holds an odd number of messages");
    /* A chunk is as small as the largest message lets it be. */
    config->max_message = bytes - record;
    config->bytes = chunks * bytes;
    config->capacity = 0;
}

/* A producer that dies having numbered a chunk may leave it, empty, to the next sweep of the whole list. */
static bool may_be_unlinked(const struct list_view *view, uint32_t index) {
    FOR_EACH_CALL(call)
        if (!call->is.finished && (call->is.kind == CALL_ENQUEUE || call->is.kind == CALL_RESERVE))
            return *(const uint64_t *)memory_of(view, index) == 0;
    return false;
}

void check_chunks(const struct segment *segment) {
    const struct list_view view = list_view_of(segment);
    uint64_t head = link_number(view.list->sides[CONSUMERS].link);

    for (uint32_t index = 0; index < geometry_entries(&segment->geometry); index++)
        if (segment->entries[index].keep != 0)
            fail("entry %u is left with a pin", index);
    for (uint32_t index = 1; index <= view.n_chunks; index++) {
        uint64_t word = view.list->chunks[index].word;

        if (chunk_state(word) == CHUNK_TAKEN ||
            (chunk_state(word) == CHUNK_NUMBERED && word >> 2 < head && !may_be_unlinked(&view, index)))
            fail("chunk %u has not come back", index);
    }
}
