/* The findings about locks: a cycle of waits, and the process at the end of a chain of them. */
#include "client/qctl/json.h"
#include "client/qctl/names.h"
#include "client/qctl/queues/waits.h"

static json_t *describe_step(const struct wait *wait) {
    const struct shmq_handle_status *blocker = wait->blocker, *next = wait->next->waiter;
    const char *how = blocker->held > 0                  ? "held by"
                      : wait->lock->kind == SHMQ_BARRIER ? "not yet reached by"
                                                         : "behind the waiting writer,";
    struct sentence what =
        say("%s waits for %s '%s', %s %s%s", who(wait->waiter).text, status_kind(wait->lock),
            wait->lock->name, how, who(blocker).text,
            next->pid == blocker->pid ? "" : say(", which runs PID %" PRId32, next->pid).text);

    return json_pack("{ss ss so so}", "lock", wait->lock->name, "what", what.text, "waiter",
                     json_from_handle(wait->waiter), "blocker", json_from_handle(blocker));
}

static void report_cycle(struct exam *exam, const struct wait *first) {
    json_auto_t *cycle = json_array();
    const struct wait *wait = first;
    bool threaded = false;

    do {
        exam->failed |= json_array_append_new(cycle, describe_step(wait)) < 0;
        threaded |= wait->threaded;
        wait = wait->next;
    } while (wait != first);

    size_t length = json_array_size(cycle);
    report(exam, (struct finding){"deadlock", first->lock, first->waiter, cycle, .may_pass = true},
           length == 1
               ? say("deadlock: a process has waited %.1f s for itself", exam->seconds)
               : say("deadlock: %zu processes have waited %.1f s for each other's locks%s", length,
                     exam->seconds, threaded ? ", unless another thread of one of them is only slow" : ""),
           say("'kill %" PRId32
               "' breaks the cycle; then have the programs take their locks in one order, and "
               "none twice",
               first->waiter->pid));
}

/* A walk that comes upon its own trail has found a new cycle. */
static void find_cycles(struct exam *exam, struct waits *waits) {
    for (size_t i = 0; i < waits->count; i++) {
        struct wait *start = &waits->all[i], *wait = start;

        if (!start->stuck)
            continue;
        for (; !wait->reached_from; wait = wait->next)
            wait->reached_from = start;
        if (wait->reached_from == start)
            report_cycle(exam, wait);
    }
}

/* `first` is the first of `count` waits at one lock. A blocker that itself waits is not to blame. */
static void find_blocker(struct exam *exam, const struct waits *waits, const struct wait *first, size_t count,
                         const struct shmq_handle_status *handle) {
    bool stopped = handle->activity & SHMQ_STOPPED;
    size_t behind = 0;

    /* A round of a barrier may take any time. */
    if (!stopped && handle->held == 0)
        return;
    for (const struct wait *wait = first; wait < first + count; wait++)
        behind += wait_is_behind(wait, handle) && (stopped || !waits_follow(waits, wait, handle));
    if (behind > 0)
        report(exam,
               (struct finding){stopped ? "stopped-with-lock" : "slow-with-lock", first->lock, handle,
                                .may_pass = true},
               say("%s is %s: it has kept %zu waiter%s at the %s for %.1f s", who(handle).text,
                   stopped ? "stopped" : "slow", behind, plural(behind), status_kind(first->lock),
                   exam->seconds),
               unstick(handle));
}

void examine_locks(struct exam *exam) {
    AUTO(waits_end) struct waits waits = {0};

    if (!waits_gather(&waits, exam)) {
        exam->failed = true;
        return;
    }
    find_cycles(exam, &waits);
    for (size_t first = 0, end = 0; first < waits.count; first = end) {
        const struct shmq_status *lock = waits.all[first].lock;

        while (end < waits.count && waits.all[end].lock == lock)
            end++;
        for (uint32_t i = 0; i < lock->n_handles; i++)
            find_blocker(exam, &waits, &waits.all[first], end - first, lock->handles[i]);
    }
}
