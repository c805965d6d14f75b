#include "client/qctl/queues/waits.h"

#include "client/qctl/monitor/figures.h"
#include "client/qctl/names.h"

/* How far up to look for a `qctl lock` that runs a waiter. */
#define MOST_ANCESTORS 64

struct kin {
    pid_t parent;
    long threads;
    bool is_qctl;
};

/* Zeroes for what /proc does not tell. */
static struct kin read_kin(pid_t pid) {
    struct kin kin = {0};
    char line[256];

    (void)snprintf(line, sizeof(line), "/proc/%d/status", pid);
    FILE *file = fopen(line, "re");
    if (!file)
        return kin;
    while (kin.threads == 0 && fgets(line, sizeof(line), file)) {
        kin.is_qctl |= strcmp(line, "Name:\tqctl\n") == 0;
        if (strncmp(line, "PPid:", 5) == 0)
            kin.parent = (pid_t)strtol(line + 5, NULL, 10);
        if (strncmp(line, "Threads:", 8) == 0)
            kin.threads = strtol(line + 8, NULL, 10);
    }
    (void)fclose(file);
    return kin;
}

/* Gathering */

/* Room for one more in an array of `count`, which doubles. Frees the array if there is none. */
static void *grow(void *array, size_t count, size_t size) {
    if (count & (count - 1))
        return array;
    void *larger = reallocarray(array, count ? 2 * count : 1, size);
    if (!larger)
        free(array);
    return larger;
}

/* Nobody has taken it since `before`, and its sleepers have no wake-up on its way. */
static bool stands_still(const struct shmq_status *before, const struct shmq_status *now) {
    return now->state == SHMQ_STATE_OPEN && before->dequeued == now->dequeued &&
           before->enqueued == now->enqueued &&
           now->depth == (now->kind == SHMQ_BARRIER ? count_waiters(now) : 0);
}

static bool was_waiting(const struct shmq_status *before, const struct shmq_handle_status *handle) {
    for (uint32_t i = 0; i < before->n_handles; i++)
        if (before->handles[i]->pid == handle->pid && handle_is_waiting(before->handles[i]))
            return true;
    return false;
}

static bool add_waits(struct waits *waits, const struct shmq_status *before, const struct shmq_status *now) {
    for (uint32_t i = 0; i < now->n_handles; i++) {
        const struct shmq_handle_status *handle = now->handles[i];

        if (!handle_is_waiting(handle) || handle->activity & SHMQ_STOPPED || !was_waiting(before, handle))
            continue;
        if (!(waits->all = grow(waits->all, waits->count, sizeof(*waits->all))))
            return false;
        waits->all[waits->count++] = (struct wait){.lock = now, .waiter = handle, .stuck = true};
    }
    return true;
}

/* `qctl lock` holds its lock until its command ends, so it is tied to the waits of all that it runs. */
static bool add_ties(struct waits *waits, struct wait *wait) {
    pid_t pid = wait->waiter->pid;

    for (int generation = 0; pid > 0 && generation <= MOST_ANCESTORS; generation++) {
        struct kin kin = read_kin(pid);

        if (generation == 0)
            wait->threaded = kin.threads > 1;
        if (generation == 0 || kin.is_qctl) {
            if (!(waits->ties = grow(waits->ties, waits->n_ties, sizeof(*waits->ties))))
                return false;
            waits->ties[waits->n_ties++] = (struct tie){pid, wait};
        }
        pid = kin.parent;
    }
    return true;
}

static int compare_ties(const void *a, const void *b) {
    return ((const struct tie *)a)->pid - ((const struct tie *)b)->pid;
}

/* The graph */

bool wait_is_behind(const struct wait *wait, const struct shmq_handle_status *other) {
    if (wait->lock->kind == SHMQ_BARRIER)
        return !handle_is_waiting(other);
    /* A reader gives way to writers, also to those that only wait. */
    if (wait->waiter->activity & SHMQ_SHARED)
        return !(other->activity & SHMQ_SHARED) && (other->held > 0 || handle_is_waiting(other));
    return other->held > 0 && (other != wait->waiter || wait->lock->kind == SHMQ_SEMAPHORE);
}

struct wait *waits_follow(const struct waits *waits, const struct wait *wait,
                          const struct shmq_handle_status *blocker) {
    const struct tie key = {.pid = blocker->pid};
    const struct tie *tie =
        waits->n_ties ? bsearch(&key, waits->ties, waits->n_ties, sizeof(key), compare_ties) : NULL;
    struct wait *found = NULL;

    /* That one thread waits for another is no cycle. */
    if (!tie || (wait->threaded && blocker->pid == wait->waiter->pid))
        return NULL;
    while (tie > waits->ties && tie[-1].pid == key.pid)
        tie--;
    for (; tie < waits->ties + waits->n_ties && tie->pid == key.pid && !(found && found->stuck); tie++)
        found = tie->wait;
    return found;
}

/* Whether it would end, if every wait that is not stuck did. */
static bool can_end(const struct waits *waits, struct wait *wait) {
    const struct shmq_status *lock = wait->lock;
    uint64_t n_free = 0;

    wait->next = NULL;
    for (uint32_t i = 0; i < lock->n_handles; i++) {
        if (!wait_is_behind(wait, lock->handles[i]))
            continue;
        struct wait *next = waits_follow(waits, wait, lock->handles[i]);
        if (!next || !next->stuck) {
            n_free++;
        } else if (!wait->next) {
            wait->blocker = lock->handles[i];
            wait->next = next;
        }
    }
    if (!wait->next)
        return true;
    if (lock->kind == SHMQ_BARRIER)
        return lock->depth + n_free >= lock->count || lock->n_handles < lock->count;
    return lock->kind == SHMQ_SEMAPHORE && n_free > 0;
}

/* Begin with all as stuck, and let off those that can end until only cycles, and what hangs on them, remain.
 */
static void find_stuck(struct waits *waits) {
    for (bool changed = true; changed;) {
        changed = false;
        for (size_t i = 0; i < waits->count; i++)
            if (waits->all[i].stuck && can_end(waits, &waits->all[i])) {
                waits->all[i].stuck = false;
                changed = true;
            }
    }
}

bool waits_gather(struct waits *waits, const struct exam *exam) {
    for (struct shmq_status *const *now = exam->now; *now; now++) {
        const struct shmq_status *before = kind_is_lock((*now)->kind) ? exam_earlier(exam, *now) : NULL;

        if (before && stands_still(before, *now) && !add_waits(waits, before, *now))
            return false;
    }
    for (size_t i = 0; i < waits->count; i++)
        if (!add_ties(waits, &waits->all[i]))
            return false;
    if (waits->n_ties > 0)
        qsort(waits->ties, waits->n_ties, sizeof(*waits->ties), compare_ties);
    find_stuck(waits);
    return true;
}

void waits_end(struct waits *waits) {
    free(waits->all);
    free(waits->ties);
}
