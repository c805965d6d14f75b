#include "daemon/usage.h"

#include <sys/statvfs.h>

#include "internal/text.h"

#define USERS_LIMIT ((REPLY_PAYLOAD_LIMIT - sizeof(struct reply_daemon)) / sizeof(struct shmq_user_status))

static struct shmq_user_status describe_user(const struct quotas *quotas, const struct user *user) {
    return (struct shmq_user_status){
        .uid = user->uid,
        .bytes = user->used[RESOURCE_BYTES],
        .max_bytes = quota_limit(quotas, user->uid, RESOURCE_BYTES),
        .queues = user->used[RESOURCE_QUEUES],
        .max_queues = quota_limit(quotas, user->uid, RESOURCE_QUEUES),
        .connections = user->used[RESOURCE_CONNECTIONS],
        .max_connections = quota_limit(quotas, user->uid, RESOURCE_CONNECTIONS),
    };
}

int usage_append(struct connection *connection, struct failure *why) {
    const struct registry *registry = connection->registry;
    const struct user *user = registry->quotas.users;
    struct reply_daemon wire = {0};
    struct statvfs shm;

    if (fstatvfs(registry->store.shm_fd, &shm) < 0)
        return EXPLAIN(why, -errno, "cannot measure " SHM_DIRECTORY ": %m");
    const struct shmq_daemon_status status = {
        .n_users = (uint32_t)lesser(HASH_COUNT(user), USERS_LIMIT),
        .version = SHMQ_VERSION,
        .queues = registry_count(registry),
        .max_queues = registry_max_queues(registry),
        .shm_bytes = (uint64_t)shm.f_blocks * shm.f_frsize,
        .shm_free_bytes = (uint64_t)shm.f_bavail * shm.f_frsize,
    };
    char *end = connection_append(connection, REPLY_DAEMON,
                                  sizeof(wire) + status.n_users * sizeof(struct shmq_user_status));
    if (!end)
        return 0;

    memcpy(wire.figures, &status, sizeof(wire.figures));
    end = mempcpy(end, &wire, sizeof(wire));
    for (uint32_t i = 0; user && i < status.n_users; i++, user = user->hh.next) {
        const struct shmq_user_status described = describe_user(&registry->quotas, user);

        end = mempcpy(end, &described, sizeof(described));
    }
    return 0;
}
