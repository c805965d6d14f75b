/* What each user holds, and how much they may. */
#pragma once

#include "daemon/failure.h"
#include "daemon/tables.h"

#define UNLIMITED UINT64_MAX

enum resource {
    RESOURCE_BYTES,
    RESOURCE_QUEUES,
    RESOURCE_CONNECTIONS,
    N_RESOURCES,
};

/* Exists while the user holds anything. */
struct user {
    uint32_t uid;
    uint64_t used[N_RESOURCES];
    uint64_t last_turn; /* kept by the server */
    UT_hash_handle hh;
};

struct quotas {
    /* A limit that is set binds everyone. 0 means the default, which spares root and the daemon's user. */
    uint64_t limits[N_RESOURCES];
    struct user *users;
};

/* A receipt. A zeroed one holds nothing. */
struct charge {
    struct quotas *quotas;
    struct user *user;
    uint64_t amounts[N_RESOURCES];
};

/* The key in shmqd.conf. */
const char *quota_key(size_t resource);

uint64_t quota_limit(const struct quotas *quotas, uint32_t uid, enum resource resource);

/* Returns 0, or -EDQUOT if `amount` more would pass the user's limit. */
int quota_check(const struct quotas *quotas, uint32_t uid, enum resource resource, uint64_t amount,
                struct failure *why);

/* Book the receipt's amounts to `uid`, whatever the limits, and off whoever had them. Returns 0 or -ENOMEM.
 */
int quota_charge(struct quotas *quotas, uint32_t uid, struct charge *charge);
void quota_refund(struct charge *charge);
