#include "tests/explore/queue/payload.h"

#include <string.h>

#include "tests/explore/engine/report.h"
#include "tests/explore/queue/history.h"

static struct {
    size_t size; /* 0 if it was never sent */
    bool has_id;
    uint64_t id;
} sent[LOANS];

void payloads_reset(void) {
    memset(sent, 0, sizeof(sent));
}

static struct payload payload_of(uint8_t number) {
    return (struct payload){{UINT64_C(0xa5a5a5a5a5a5a500) | number, UINT64_C(0x5a5a5a5a5a5a5a00) | number}};
}

struct payload payload_make(uint8_t number, size_t size) {
    sent[number].size = size;
    return payload_of(number);
}

uint8_t payload_identify(const struct payload *payload, size_t size) {
    uint8_t number = size > 0 ? payload->words[0] % LOANS : 0;
    struct payload whole = payload_of(number);

    if (size == 0 || size != sent[number].size || memcmp(payload, &whole, size) != 0)
        fail("thread %u gets a torn or invented message", self);
    return number;
}

uint8_t payload_identify_loan(const struct shmq_message *m) {
    struct payload payload;

    if (m->size > sizeof(payload))
        fail("thread %u gets an oversized message", self);
    memory_read(&payload, m->data, m->size);
    uint8_t number = payload_identify(&payload, m->size);

    for (unsigned other = 1; other <= history.n_loans; other++)
        if (sent[other].has_id && (sent[other].id == m->id) != (other == number))
            fail("thread %u gets message %u under a wrong id", self, number);
    sent[number].has_id = true;
    sent[number].id = m->id;
    return number;
}
