/* The words for a status's numbers, the same in tables and in JSON. */
#pragma once

#include <pwd.h>

#include "internal/text.h"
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

static inline bool status_is_usable(const struct shmq_status *status) {
    return status->state == SHMQ_STATE_OPEN || status->state == SHMQ_STATE_SHUT_DOWN;
}

/* Its producers never wait. */
static inline bool status_is_lossy(const struct shmq_status *status) {
    return status->kind == SHMQ_LATEST || status->flags & SHMQ_LOSSY;
}

static inline const char *handle_role(const struct shmq_handle_status *handle) {
    if (handle->flags & SHMQ_PARTY)
        return "party";
    return handle->flags & SHMQ_PRODUCER ? "producer" : "consumer";
}

/* "running" is all the rest: the process may well be waiting for something other than this queue. */
static inline const char *handle_state(const struct shmq_handle_status *handle) {
    if (handle->activity & SHMQ_STOPPED)
        return handle->activity & SHMQ_TRACED ? "traced" : "stopped";
    if (handle->activity & SHMQ_ASLEEP)
        return "asleep";
    return handle->activity & SHMQ_HAS_FD ? "event-loop" : "running";
}

/* For a party: asleep in a wait for the lock itself. */
static inline bool handle_is_waiting(const struct shmq_handle_status *handle) {
    return (handle->activity & (SHMQ_ASLEEP | SHMQ_ON_CONDITION)) == SHMQ_ASLEEP;
}

static inline const char *party_role(const struct shmq_status *lock, const struct shmq_handle_status *party) {
    bool reads = party->activity & SHMQ_SHARED;

    if (party->activity & SHMQ_ON_CONDITION)
        return "on-condition";
    if (handle_is_waiting(party))
        return lock->kind != SHMQ_RWLOCK ? "waiter" : reads ? "waiting-reader" : "waiting-writer";
    if (party->held > 0)
        return lock->kind != SHMQ_RWLOCK ? "holder" : reads ? "reader" : "writer";
    return handle_role(party);
}

/* `role` is SHMQ_PRODUCER, SHMQ_CONSUMER or SHMQ_PARTY. */
static inline uint32_t count_handles(const struct shmq_status *status, uint32_t role) {
    uint32_t count = 0;

    for (uint32_t i = 0; i < status->n_handles; i++)
        count += (status->handles[i]->flags & role) != 0;
    return count;
}

static inline struct printable name_or_number(const char *name, uint32_t id) {
    char number[16];

    (void)snprintf(number, sizeof(number), "%" PRIu32, id);
    return printable(name ? name : number);
}

static inline struct printable user_name(uint32_t uid) {
    const struct passwd *user = getpwuid(uid);
    return name_or_number(user ? user->pw_name : NULL, uid);
}

static inline const char *plural(uint64_t count) {
    return count == 1 ? "" : "s";
}
