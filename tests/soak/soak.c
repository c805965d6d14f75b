/* soak PART KILLS SEED [SABOTAGE]: kill producers and consumers under traffic, and account for every message.
 *
 * The seed fixes each queue's shape and each worker's choices. Where a kill lands is up to the machine.
 */
#include <inttypes.h>

#include "tests/soak/round.h"

#define KILLS_PER_ROUND 100

static const struct part {
    const char *name;
    void (*run)(struct round *round);
    enum shmq_kind kind;
    uint32_t flags;
    unsigned most_steps; /* fewer where a step costs more, so that a kill costs about the same */
} parts[] = {
    {"mpmc", sharing_run, SHMQ_MPMC, 0, 200},
    {"spsc", sharing_run, SHMQ_SPSC, 0, 200},
    {"rendezvous", sharing_run, SHMQ_RENDEZVOUS, 0, 50},
    {"unbounded", sharing_run, SHMQ_UNBOUNDED, 0, 100},
    {"broadcast", broadcast_run, SHMQ_BROADCAST, 0, 100},
    {"lossy", broadcast_run, SHMQ_BROADCAST, SHMQ_LOSSY, 100},
    {"latest", broadcast_run, SHMQ_LATEST, 0, 100},
    {.name = "pipeline", .run = pipeline_run, .most_steps = 50},
};

static const struct part *find_part(const char *name) {
    for (size_t i = 0; i < ELEMENTS(parts); i++)
        if (strcmp(name, parts[i].name) == 0)
            return &parts[i];
    return NULL;
}

static const char *const sabotage_names[N_SABOTAGES] = {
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
        if (strcmp(text, sabotage_names[*ret]) == 0)
            return true;
    return false;
}

/* In whole lines, since two parts may share the output. */
static void show_progress(const char *part, const struct totals *totals, uint64_t kills, int64_t elapsed_ns) {
    static int64_t shown_ns;

    if (totals->kills < kills && elapsed_ns - shown_ns < 10 * NS_PER_S)
        return;
    shown_ns = elapsed_ns;
    printf("%s: %" PRIu64 "/%" PRIu64 " kills, %" PRIu64 " stops, %" PRIu64 " daemon restarts, %" PRIu64
           " messages, %" PRId64 " s\n",
           part, totals->kills, kills, totals->stops, totals->restarts, totals->messages,
           elapsed_ns / NS_PER_S);
    fflush(stdout);
}

static void conclude(const char *part, const struct totals *totals) {
    static const char *const phases[N_PHASES] = {
        "attaching or detaching",
        "waiting for a message or for room",
        "inside a call that did not wait",
        "holding a loan",
        "between two messages",
    };

    printf("%9" PRIu64 " kills on %s, of which\n", totals->kills, part);
    for (enum phase phase = 0; phase < N_PHASES; phase++)
        printf("%9" PRIu64 " %s\n", totals->kills_in[phase], phases[phase]);
    printf("%9" PRIu64 " messages came again, all flagged; %" PRIu64 " reservations were dropped\n",
           totals->repeated, totals->dropped);
    fflush(stdout);
    if (totals->kills_in[PHASE_IN_CALL] + totals->kills_in[PHASE_HOLDING] < totals->kills / 10)
        FAIL("too few kills landed in the middle of traffic to show anything");
    printf("%s: nothing was lost, torn, invented, reordered, repeated without its flag, or stuck.\n", part);
}

int main(int argc, char **argv) {
    const struct part *part = argc == 4 || argc == 5 ? find_part(argv[1]) : NULL;
    struct soak soak = {0};
    uint64_t kills;
    sigset_t child;

    if (!part || !parse_number(&kills, argv[2]) || kills < 2 * KILLS_PER_ROUND ||
        !parse_number(&soak.seed, argv[3]) || !parse_sabotage(&soak.sabotage, argc == 5 ? argv[4] : "")) {
        fprintf(stderr,
                "Usage: soak PART KILLS SEED, with %d kills or more. The parts are:", 2 * KILLS_PER_ROUND);
        for (size_t i = 0; i < ELEMENTS(parts); i++)
            fprintf(stderr, " %s", parts[i].name);
        fputc('\n', stderr);
        return 2;
    }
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

        part->run(&(struct round){
            .soak = &soak,
            .kind = part->kind,
            .flags = part->flags,
            .kills = left < KILLS_PER_ROUND ? left : KILLS_PER_ROUND,
            .most_steps = part->most_steps,
            .rough = round % 2,
        });
        show_progress(part->name, &soak.totals, kills, now_ns() - start);
    }
    assert_ok(daemon_teardown(NULL));
    conclude(part->name, &soak.totals);
    return 0;
}
