#include "daemon/quota.h"

#include "internal/units.h"

#define DEFAULT_COUNT       1024 /* of queues, and of connections */
#define LEAST_DEFAULT_BYTES (UINT64_C(2) << 30)

const char *quota_key(size_t resource) {
    static const char *const keys[N_RESOURCES] = {
        [RESOURCE_BYTES] = "MaxBytesPerUser",
        [RESOURCE_QUEUES] = "MaxQueuesPerUser",
        [RESOURCE_CONNECTIONS] = "MaxConnectionsPerUser",
    };
    return keys[resource];
}

static struct user *user_find(const struct quotas *quotas, uint32_t uid) {
    struct user *user;

    HASH_FIND(hh, quotas->users, &uid, sizeof(uid), user);
    return user;
}

/* A quarter of the machine's memory is half of what /dev/shm usually holds. */
static uint64_t default_bytes(void) {
    uint64_t quarter = (uint64_t)sysconf(_SC_PHYS_PAGES) / 4 * (uint64_t)sysconf(_SC_PAGESIZE);

    return quarter > LEAST_DEFAULT_BYTES ? quarter : LEAST_DEFAULT_BYTES;
}

uint64_t quota_limit(const struct quotas *quotas, uint32_t uid, enum resource resource) {
    if (quotas->limits[resource] != 0)
        return quotas->limits[resource];
    if (uid == 0 || uid == geteuid())
        return UNLIMITED;
    return resource == RESOURCE_BYTES ? default_bytes() : DEFAULT_COUNT;
}

int quota_check(const struct quotas *quotas, uint32_t uid, enum resource resource, uint64_t amount,
                struct failure *why) {
    const struct user *user = user_find(quotas, uid);
    uint64_t used = user ? user->used[resource] : 0, limit = quota_limit(quotas, uid, resource);

    if (used <= limit && amount <= limit - used)
        return 0;
    if (resource == RESOURCE_BYTES)
        return EXPLAIN(
            why, -EDQUOT,
            "the queue needs %s, and user %u has used %s of a quota of %s; make it smaller, remove "
            "another, or raise %s= in shmqd.conf",
            format_size(amount).text, uid, format_size(used).text, format_size(limit).text,
            quota_key(resource));
    return EXPLAIN(
        why, -EDQUOT, "user %u has reached the quota of %" PRIu64 " %s, or raise %s= in shmqd.conf", uid,
        limit, resource == RESOURCE_QUEUES ? "queues; remove one" : "connections; make fewer calls at once",
        quota_key(resource));
}

int quota_charge(struct quotas *quotas, uint32_t uid, struct charge *charge) {
    struct user *user = user_find(quotas, uid);

    if (!user) {
        user = calloc(1, sizeof(*user));
        if (!user)
            return -ENOMEM;
        user->uid = uid;
        HASH_ADD(hh, quotas->users, uid, sizeof(uid), user);
        if (!user->hh.tbl) {
            free(user);
            return -ENOMEM;
        }
    }
    if (charge->user == user)
        return 0;
    quota_refund(charge);
    for (size_t i = 0; i < N_RESOURCES; i++)
        user->used[i] += charge->amounts[i];
    charge->quotas = quotas;
    charge->user = user;
    return 0;
}

void quota_refund(struct charge *charge) {
    struct user *user = TAKE(charge->user);
    bool holds = false;

    if (!user)
        return;
    for (size_t i = 0; i < N_RESOURCES; i++) {
        user->used[i] -= charge->amounts[i];
        holds |= user->used[i] > 0;
    }
    if (!holds) {
        HASH_DEL(charge->quotas->users, user);
        free(user);
    }
}
