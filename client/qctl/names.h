/* The words for a status's numbers, the same in tables and in JSON. */
#pragma once

#include "internal/units.h"

static inline const char *status_kind(const struct shmq_status *status) {
    return kind_name(status->kind) ? kind_name(status->kind) : "unknown";
}

static inline const char *status_state(const struct shmq_status *status) {
    static const char *const names[] = {
        [SHMQ_STATE_OPEN] = "open",
        [SHMQ_STATE_SHUT_DOWN] = "shut-down",
        [SHMQ_STATE_DAMAGED] = "damaged",
        [SHMQ_STATE_INCOMPATIBLE] = "incompatible",
    };
    return status->state < ELEMENTS(names) ? names[status->state] : "unknown";
}

static inline const char *handle_role(const struct shmq_handle_status *handle) {
    return handle->flags & SHMQ_PRODUCER ? "producer" : "consumer";
}
