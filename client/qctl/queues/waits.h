/* Who waits for whom, among the parties to locks.
 *
 * A list is not taken at one instant. So a wait counts only if both lists show it, at a lock that nobody took
 * in between: all such waits, and the holds that they wait for, were then in force together.
 */
#pragma once

#include "client/qctl/queues/exam.h"

struct wait {
    const struct shmq_status *lock;
    const struct shmq_handle_status *waiter;
    bool threaded; /* so what its process holds may be in the hands of a thread that runs */
    bool stuck;    /* it depends on a cycle */

    /* If stuck: a handle that is in its way, and the stuck wait which that one is behind. */
    const struct shmq_handle_status *blocker;
    struct wait *next;

    const struct wait *reached_from; /* the caller's, for walks along `next` */
};

/* A process cannot go on until this wait ends. */
struct tie {
    pid_t pid;
    struct wait *wait;
};

struct waits {
    struct wait *all; /* those at one lock are adjacent */
    struct tie *ties; /* sorted by PID */
    size_t count, n_ties;
};

/* Returns false if memory ran out. Call waits_end() either way. */
bool waits_gather(struct waits *waits, const struct exam *exam);
void waits_end(struct waits *waits);

/* Whether `other`, a handle of the same lock, is in the wait's way. */
bool wait_is_behind(const struct wait *wait, const struct shmq_handle_status *other);

/* The wait that keeps such a `blocker` from getting out of the way, a stuck one if there is one; or NULL. */
struct wait *waits_follow(const struct waits *waits, const struct wait *wait,
                          const struct shmq_handle_status *blocker);
