#include "tests/explore/engine/search.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "internal/base.h"
#include "tests/explore/engine/report.h"

struct turn {
    unsigned place, option;
};

/* A place after the schedule's last turn where it could take one more. */
struct fork {
    unsigned place, options;
    enum choice kind;
};

bool choices_muted;

static struct turn turns[256];
static unsigned n_turns, turns_taken, place;

static struct fork forks[1 << 16];
static unsigned n_forks;

static struct bounds left;

static struct {
    uint64_t state; /* 0 unless the search is random */
    unsigned places[CHOICES], odds[CHOICES];
} dice;

static unsigned roll(unsigned sides) {
    dice.state ^= dice.state << 13;
    dice.state ^= dice.state >> 7;
    dice.state ^= dice.state << 17;
    return (unsigned)((dice.state >> 32) * sides >> 32);
}

static void add_turn(unsigned at, unsigned option) {
    if (n_turns == ELEMENTS(turns))
        give_up("a schedule has too many turns");
    turns[n_turns++] = (struct turn){at, option};
}

static unsigned choose_at_random(enum choice kind, unsigned options) {
    unsigned option = 0;

    dice.places[kind]++;
    if (kind == CHOICE_ORDER) {
        option = roll(options);
    } else if (left.of[kind] > 0 && roll(dice.odds[kind]) == 0) {
        option = 1 + roll(options - 1);
        left.of[kind]--;
    }
    if (option > 0)
        add_turn(place, option);
    return option;
}

unsigned choose(enum choice kind, unsigned options) {
    if (options < 2 || choices_muted)
        return 0;
    place++;
    if (dice.state)
        return choose_at_random(kind, options);
    if (turns_taken < n_turns) {
        if (turns[turns_taken].place != place)
            return 0;
        if (turns[turns_taken].option >= options)
            give_up("this schedule belongs to another scenario, or to other code");
        return turns[turns_taken++].option;
    }
    if (kind == CHOICE_ORDER || left.of[kind] > 0) {
        if (n_forks == ELEMENTS(forks))
            give_up("a run has too many choices");
        forks[n_forks++] = (struct fork){place, options, kind};
    }
    return 0;
}

static bool run_once(struct search *search) {
    place = turns_taken = 0;
    choices_muted = false;
    search->schedules++;
    return passes(search->run);
}

static void begin(const struct search *search, uint64_t dice_state) {
    n_turns = n_forks = 0;
    left = search->bounds;
    memset(&dice, 0, sizeof(dice));
    dice.state = dice_state;
}

/* Run the schedule so far, then every schedule that extends it. */
static bool descend(struct search *search) {
    unsigned first = n_forks;

    if (!run_once(search))
        return false;
    while (n_forks > first) {
        struct fork fork = forks[--n_forks];

        left.of[fork.kind]--;
        for (unsigned option = 1; option < fork.options; option++) {
            add_turn(fork.place, option);
            if (!descend(search))
                return false;
            n_turns--;
        }
        left.of[fork.kind]++;
    }
    return true;
}

bool search_all(struct search *search) {
    begin(search, 0);
    return descend(search);
}

bool search_random(struct search *search, uint64_t schedules, uint64_t seed) {
    begin(search, (seed + 1) * UINT64_C(0x9e3779b97f4a7c15) | 1);
    while (schedules-- > 0) {
        /* Draw this run's bounds, and spread its turns over as many places as the last run had. */
        for (enum choice kind = CHOICE_PREEMPT; kind < CHOICES; kind++) {
            left.of[kind] = roll(search->bounds.of[kind] + 1);
            dice.odds[kind] = 2 + dice.places[kind] / (left.of[kind] + 1);
            dice.places[kind] = 0;
        }
        n_turns = 0;
        if (!run_once(search))
            return false;
    }
    return true;
}

bool search_replay(struct search *search, const char *schedule) {
    begin(search, 0);
    for (const char *rest = schedule; strcmp(schedule, "-") != 0 && *rest;) {
        char *end;
        unsigned at = (unsigned)strtoul(rest, &end, 10);

        if (*end != ':')
            give_up("a schedule reads like 12:1,40:2, or - if it has no turns");
        add_turn(at, (unsigned)strtoul(end + 1, &end, 10));
        rest = end + (*end == ',');
    }
    return run_once(search);
}

const char *search_schedule(void) {
    static char text[ELEMENTS(turns) * 24];
    char *end = text;

    for (unsigned i = 0; i < n_turns; i++)
        end += sprintf(end, ",%u:%u", turns[i].place, turns[i].option);
    return n_turns > 0 ? text + 1 : "-";
}
