/* An iterative solver: four processes find the temperatures along a rod whose ends are held at 0 and 100
 * degrees. Each works on its own stretch, and they meet at a barrier after every round.
 *
 * > settled after 1909 rounds
 * > a third of the way along: 33.3 degrees
 */
#include <stdatomic.h>
#include <stdbool.h>

#include "example.h"

#define BARRIER   "example-solver"
#define WORKERS   4
#define STRETCH   8
#define POINTS    (WORKERS * STRETCH + 2)
#define TOLERANCE 1e-4

/* A round reads one state and writes the other. So nobody writes what a slower worker still reads, and one
 * meeting a round is enough. */
static struct {
    struct state {
        double heat[POINTS];
        bool settled[WORKERS];
    } states[2];
    atomic_int workers;
    int rounds;
} * rod;

static void relax(struct state *next, const struct state *now, int self) {
    next->settled[self] = true;
    for (int i = 1 + self * STRETCH; i <= (self + 1) * STRETCH; i++) {
        next->heat[i] = (now->heat[i - 1] + now->heat[i + 1]) / 2;
        next->settled[self] &= next->heat[i] - now->heat[i] < TOLERANCE;
    }
}

static bool all_settled(const struct state *state) {
    return !memchr(state->settled, false, sizeof(state->settled));
}

static void solve(shmq *barrier) {
    int self = rod->workers++;

    for (int round = 0; !all_settled(&rod->states[round % 2]); round++) {
        relax(&rod->states[(round + 1) % 2], &rod->states[round % 2], self);
        int r = shmq_barrier_wait(barrier, SHMQ_FOREVER);
        if (r < 0) /* -EOWNERDEAD if a worker has died: the others end too, and none hangs */
            die(strerror(-r));
        if (r == 1) /* one worker a round: the last to arrive */
            rod->rounds++;
    }
}

int main(void) {
    rod = share(sizeof(*rod));
    rod->states[0].heat[POINTS - 1] = rod->states[1].heat[POINTS - 1] = 100;
    create(BARRIER, (struct shmq_config){.kind = SHMQ_BARRIER, .count = WORKERS});

    spawn(WORKERS, solve, BARRIER, SHMQ_PARTY);
    join_all();
    printf("settled after %d rounds\n", rod->rounds);
    printf("a third of the way along: %.1f degrees\n", rod->states[rod->rounds % 2].heat[(POINTS - 1) / 3]);
    expect(shmq_remove(BARRIER), 0);
}
