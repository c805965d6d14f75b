/* Messages that say which they are, so that a torn, cut or invented one shows. */
#pragma once

#include <stdint.h>

#include "shmq.h"

struct payload {
    uint64_t words[2];
};

void payloads_reset(void);
struct payload payload_make(uint8_t number, size_t size);

/* Each returns the message's number, or fails the run. The second checks the loan's id too. */
uint8_t payload_identify(const struct payload *payload, size_t size);
uint8_t payload_identify_loan(const struct shmq_message *m);
