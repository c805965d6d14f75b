/* Two queues, A and B, the processes that move messages between them, and the daemon that sees to both.
 * If the scenario has max_deliveries, B is A's dead-letter queue. */
#pragma once

#include "tests/explore/queue/actor.h"
#include "tests/explore/queue/scenario.h"

enum {
    A,
    B,
    QUEUES
};

extern struct segment pair[QUEUES];
extern const struct family forward_family;

/* daemon.c */
void daemon_reset(void);
void daemon_serve(void);

/* Ask for a round of dead letters, as a nudge or the daemon's own timer does. */
void daemon_call(int fd);

/* Whether the last round left a message that B would not take. */
bool daemon_was_refused(void);

/* mover.c: these act as the running thread */
extern const struct verb mover_verbs[];

void movers_reset(void);
int mover_take(unsigned queue, int64_t timeout_ns);
void mover_release(struct actor *actor, unsigned how);
void mover_leave(struct actor *actor, unsigned how);

/* Send `count` messages that nobody will look for. Returns whether there was room. */
bool mover_fill(unsigned queue, uint64_t count);

/* The loans that the living hold in a queue. */
unsigned movers_holding(unsigned queue);

/* What has been done to a message. A call that was killed has begun and not ended. */
struct tally {
    uint8_t begun, ended;
};

extern struct ledger {
    struct fate {
        struct tally sent, forwarded, released;
        uint8_t sent_to, last_seen_in;
        uint8_t deliveries; /* from A */
    } fates[LOANS];
    struct tally takes;
} ledger;
