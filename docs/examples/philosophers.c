/* Dining philosophers: a mutex for each fork. Each takes the lower-numbered fork first, so no cycle of waits
 * can form. One is killed in the middle of a meal, and the others finish.
 *
 * > philosopher 0 has finished
 * > philosopher 1 has finished
 * > philosopher 2 was killed
 * > philosopher 3 has finished
 * > philosopher 4 has finished
 * > 2 forks had to be wiped
 *
 * With the argument "naive", each takes the left fork first, and they deadlock. `qctl doctor` names them;
 * kill any one, and the others finish.
 */
#include <signal.h>
#include <stdbool.h>

#include "example.h"

#define SEATS 5
#define MEALS 1000
#define GRACE "example-grace"

static const char *const forks[SEATS] = {"example-fork-0", "example-fork-1", "example-fork-2",
                                         "example-fork-3", "example-fork-4"};

/* Returns 1 if a dead holder had left the fork dirty. It is ours either way. */
static int pick_up(shmq *mutex) {
    int r = shmq_mutex_lock(mutex, SHMQ_FOREVER);

    if (r == -EOWNERDEAD)
        return 1;
    expect(r, 0);
    return 0;
}

/* Left to chance, the deadlock could take many meals to come. */
static void wait_for_the_others(void) {
    shmq *grace = attach(GRACE, SHMQ_PARTY);

    if (shmq_barrier_wait(grace, SHMQ_FOREVER) < 0)
        die("the table broke up");
    shmq_detach(grace);
}

/* Returns how many forks it wiped. */
static int dine(int seat, bool naive) {
    int left = seat, right = (seat + 1) % SEATS, wiped = 0;
    bool left_first = naive || left < right;
    shmq *first = attach(forks[left_first ? left : right], SHMQ_PARTY);
    shmq *second = attach(forks[left_first ? right : left], SHMQ_PARTY);

    for (int meal = 0; meal < MEALS; meal++) {
        wiped += pick_up(first);
        if (naive && meal == 0)
            wait_for_the_others();
        wiped += pick_up(second);
        if (!naive && seat == 2 && meal == MEALS / 2)
            (void)raise(SIGKILL);
        expect(shmq_mutex_unlock(second), 0);
        expect(shmq_mutex_unlock(first), 0);
    }
    shmq_detach(first);
    shmq_detach(second);
    return wiped;
}

static int clear_away(const char *name) {
    shmq *mutex = attach(name, SHMQ_PARTY);
    int wiped = pick_up(mutex);

    expect(shmq_mutex_unlock(mutex), 0);
    shmq_detach(mutex);
    expect(shmq_remove(name), 0);
    return wiped;
}

int main(int argc, char **argv) {
    bool naive = argc == 2 && strcmp(argv[1], "naive") == 0;
    int *wiped = share(SEATS * sizeof(*wiped)), total = 0;
    pid_t pids[SEATS];

    if (argc > 1 && !naive)
        die("usage: philosophers [naive]");
    create(GRACE, (struct shmq_config){.kind = SHMQ_BARRIER, .count = SEATS});
    for (int seat = 0; seat < SEATS; seat++)
        create(forks[seat], (struct shmq_config){.kind = SHMQ_MUTEX});

    for (int seat = 0; seat < SEATS; seat++) {
        if ((pids[seat] = fork()) < 0)
            die(strerror(errno));
        if (pids[seat] == 0) {
            wiped[seat] = dine(seat, naive);
            exit(0);
        }
    }
    for (int seat = 0, status; seat < SEATS; seat++) {
        if (waitpid(pids[seat], &status, 0) < 0 || (WIFEXITED(status) && status != 0))
            die("a philosopher failed");
        printf("philosopher %d %s\n", seat, WIFSIGNALED(status) ? "was killed" : "has finished");
    }

    for (int seat = 0; seat < SEATS; seat++)
        total += wiped[seat] + clear_away(forks[seat]);
    printf("%d fork%s had to be wiped\n", total, total == 1 ? "" : "s");
    expect(shmq_remove(GRACE), 0);
}
