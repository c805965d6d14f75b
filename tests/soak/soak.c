/* soak KILLS SEED [SABOTAGE]: kill producers and consumers under traffic, and account for every message.
 *
 * The seed fixes each queue's shape and each worker's choices. Where a kill lands is up to the machine.
 */
#include <inttypes.h>

#include "tests/soak/round.h"

#define KILLS_PER_ROUND 100

static const char *const sabotages[N_SABOTAGES] = {
    "", "lost", "torn", "invented", "repeated", "unflagged", "reordered", "stuck",
};

static bool parse_number(uint64_t *ret, const char *text) {
    char *end;

    errno = 0;
    *ret = strtoull(text, &end, 10);
    return text[0] >= '0' && text[0] <= '9' && *end == '\0' && errno == 0;
}

static bool parse_sabotage(enum sabotage *ret, const char *text) {
    for (*ret = SABOTAGE_NONE; *ret < N_SABOTAGES; ++*ret)
        if (strcmp(text, sabotages[*ret]) == 0)
            return true;
    return false;
}

static void show_progress(const struct totals *totals, uint64_t kills, int64_t elapsed_ns) {
    static int64_t shown_ns;
    bool terminal = isatty(STDOUT_FILENO), last = totals->kills >= kills;

    if (!last && elapsed_ns - shown_ns < (terminal ? NS_PER_S / 4 : 10 * NS_PER_S))
        return;
    shown_ns = elapsed_ns;
    printf("%" PRIu64 "/%" PRIu64 " kills, %" PRIu64 " stops, %" PRIu64 " daemon restarts, %" PRIu64
           " messages, %" PRId64 " s%s",
           totals->kills, kills, totals->stops, totals->restarts, totals->messages, elapsed_ns / NS_PER_S,
           terminal && !last ? "\r" : "\n");
    fflush(stdout);
}

static void conclude(const struct totals *totals) {
    static const char *const phases[N_PHASES] = {
        "attaching or detaching",
        "waiting for a message or for room",
        "inside a call that did not wait",
        "holding a loan",
        "between two messages",
    };

    printf("%9" PRIu64 " kills on mpmc, %" PRIu64 " on spsc, of which\n", totals->kills_of[SHMQ_MPMC],
           totals->kills_of[SHMQ_SPSC]);
    for (enum phase phase = 0; phase < N_PHASES; phase++)
        printf("%9" PRIu64 " %s\n", totals->kills_in[phase], phases[phase]);
    printf("%9" PRIu64 " messages came again, all flagged; %" PRIu64 " reservations were dropped\n",
           totals->repeated, totals->dropped);
    fflush(stdout);
    if (totals->kills_in[PHASE_IN_CALL] + totals->kills_in[PHASE_HOLDING] < totals->kills / 10)
        FAIL("too few kills landed in the middle of traffic to show anything");
    puts("Nothing was lost, torn, invented, reordered, repeated without its flag, or stuck.");
}

int main(int argc, char **argv) {
    struct soak soak = {0};
    uint64_t kills;
    sigset_t child;

    if (argc < 3 || argc > 4 || !parse_number(&kills, argv[1]) || kills < 4 * KILLS_PER_ROUND ||
        !parse_number(&soak.seed, argv[2]) || !parse_sabotage(&soak.sabotage, argc == 4 ? argv[3] : "")) {
        fprintf(stderr, "Usage: soak KILLS SEED, both whole numbers, with %d kills or more\n",
                4 * KILLS_PER_ROUND);
        return 2;
    }
    printf("Soak with seed %" PRIu64 "\n", soak.seed);
    setenv("CMOCKA_TEST_ABORT", "1", 1); /* or a failed check would say nothing */
    sigemptyset(&child);
    sigaddset(&child, SIGCHLD);
    sigprocmask(SIG_BLOCK, &child, NULL);

    soak.daemon = daemon_new();
    daemon_use(soak.daemon);
    daemon_start(soak.daemon);
    soak.seats = child_shared(MOST_SEATS * sizeof(struct seat));
    ledger_open();

    int64_t start = now_ns();
    for (unsigned round = 0; soak.totals.kills < kills; round++) {
        uint64_t left = kills - soak.totals.kills;

        round_run(&soak, round % 2 ? SHMQ_SPSC : SHMQ_MPMC, round / 2 % 2,
                  left < KILLS_PER_ROUND ? left : KILLS_PER_ROUND);
        show_progress(&soak.totals, kills, now_ns() - start);
    }
    assert_ok(daemon_teardown(NULL));
    conclude(&soak.totals);
    return 0;
}
