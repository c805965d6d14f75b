#include "tests/explore/queue/history.h"

#include <string.h>

#include "tests/explore/engine/report.h"

static const char *const names[] = {
    [CALL_ATTACH] = "attach",   [CALL_DETACH] = "detach",     [CALL_ENQUEUE] = "enqueue",
    [CALL_RESERVE] = "reserve", [CALL_COMMIT] = "commit",     [CALL_DEQUEUE] = "dequeue",
    [CALL_ACQUIRE] = "acquire", [CALL_RELEASE] = "release",   [CALL_ABANDON] = "abandon",
    [CALL_REMOVE] = "remove",   [CALL_SHUTDOWN] = "shutdown", [CALL_RECOVER] = "recover",
    [CALL_DEATH] = "death",     [CALL_ASLEEP] = "asleep",     [CALL_OTHER] = "call",
};

struct history history;

void history_reset(void) {
    history.n_calls = history.n_loans = 0;
}

uint8_t history_new_loan(void) {
    if (++history.n_loans == LOANS)
        give_up("a run has too many loans");
    return (uint8_t)history.n_loans;
}

struct call *history_begin(struct call_facts facts) {
    if (history.n_calls == CALLS)
        give_up("a run has too many calls");
    struct call *call = &history.calls[history.n_calls++];

    *call = (struct call){.is = facts, .start = memory_now()};
    call->is.thread = (uint8_t)self;
    trace("%u %s", self, names[facts.kind]);
    return call;
}

void history_end(struct call *call, int result) {
    call->is.result = (int16_t)result;
    call->is.finished = true;
    call->end = memory_now();
    trace("%u %s: %s (loan %u, got message %u, deliveries %u)", self, names[call->is.kind],
          result < 0 ? strerrorname_np(-result) : "done", call->is.loan, call->is.message,
          call->is.deliveries);
}

uint64_t hash_mix(uint64_t hash, const void *bytes, size_t size) {
    for (size_t i = 0; i < size; i += sizeof(uint32_t)) {
        uint32_t word;

        memcpy(&word, (const char *)bytes + i, sizeof(word));
        hash = (hash ^ word) * UINT64_C(0x9e3779b97f4a7c15);
        hash ^= hash >> 29;
    }
    return hash;
}

uint64_t history_hash(void) {
    size_t moment_size = memory_was_stale() ? sizeof(struct moment) : offsetof(struct moment, clocks);
    uint64_t hash = 1;

    FOR_EACH_CALL(call) {
        hash = hash_mix(hash, &call->is, sizeof(call->is));
        hash = hash_mix(hash, &call->start, moment_size);
        hash = hash_mix(hash, &call->end, moment_size);
    }
    return hash;
}
