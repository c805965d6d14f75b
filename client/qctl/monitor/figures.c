#include "client/qctl/monitor/figures.h"

bool can_fill(const struct shmq_status *status) {
    return status_is_usable(status) && status->capacity > 0 && !kind_is_lock(status->kind) &&
           !status_is_lossy(status);
}

double fill_of(const struct shmq_status *status) {
    if (!can_fill(status) || status->room >= status->capacity)
        return 0;
    return (double)(status->capacity - status->room) / (double)status->capacity;
}

static uint32_t count_activity(const struct shmq_status *status, uint32_t bit, uint64_t held) {
    uint32_t count = 0;

    for (uint32_t i = 0; i < status->n_handles; i++)
        count += status->handles[i]->activity & bit && status->handles[i]->held >= held;
    return count;
}

uint32_t count_stopped(const struct shmq_status *status) {
    return count_activity(status, SHMQ_STOPPED, 0);
}

uint32_t count_waiters(const struct shmq_status *status) {
    uint32_t count = 0;

    for (uint32_t i = 0; i < status->n_handles; i++)
        count += handle_is_waiting(status->handles[i]);
    return count;
}

uint32_t count_readers(const struct shmq_status *status) {
    return count_activity(status, SHMQ_SHARED, 1);
}

uint32_t count_stopped_holders(const struct shmq_status *status) {
    return count_activity(status, SHMQ_STOPPED, 1);
}
