/* The specification: a sequential queue with loans, on which every action is instantaneous.
 *
 * Messages stand in the order of their reservations. One is there for the taking from its commit on, and
 * again once it is put back; a consumer gets the first that is there.
 */
#pragma once

#include "tests/explore/queue/history.h"

enum action_kind {
    /* Changes */
    DO_JOIN,
    DO_DIE,
    DO_LEAVE,
    DO_RESERVE,
    DO_COMMIT,
    DO_TAKE,
    DO_RELEASE,
    DO_RETURN,
    DO_WITHDRAW,
    DO_SHUT_DOWN,
    DO_REMOVE,
    /* Observations */
    SEE_OPEN_RESERVATION, /* it was made before any shutdown */
    SEE_TAKEN,
    SEE_BUSY,
    SEE_BLOCKED, /* full, or empty */
    SEE_TOO_BIG,
    SEE_END,
    SEE_REMOVED,
    SEE_DESERTED,
    SEE_NO_REASON_TO_WAKE,
    FIRST_OBSERVATION = SEE_OPEN_RESERVATION,
};

struct action {
    enum action_kind kind;
    unsigned loan;
    const struct call_facts *call;
    unsigned in_hand; /* unbounded: the most chunks that overlapping calls can have pinned or taken */
};

struct spec {
    uint8_t capacity, max_handles;
    uint8_t chunks; /* unbounded: then `capacity` is that of one chunk */
    bool spsc, shut_down, removed;
    uint8_t sides_seen;
    uint8_t n_messages;
    uint16_t attached[2], dead; /* threads */

    /* A message is named by its place in the order here, and sets of them have a bit for each. */
    uint32_t reserved, ready, held;
    uint32_t late;    /* reserved after the shutdown, so never to be committed */
    uint32_t strayed; /* it was overtaken or taken, so producers need not wait for it */
    uint32_t lapped;  /* producers may have stepped over its slot */
    struct spec_message {
        uint8_t number, loan, holder, deliveries;
        bool small;
        uint32_t beside; /* the messages that had slots when this one was reserved */
        uint32_t hole;   /* its slot may be a hole until these have been taken */
    } messages[LOANS];
};

/* Returns false if the queue cannot do or show that now. */
bool spec_apply(struct spec *spec, const struct action *action);
