/* Schedules, and the search through them.
 *
 * A run is deterministic but for its calls to choose(). Option 0 is the uneventful one, so a schedule is the
 * short list of places where a run turned off that path, written "place:option,place:option".
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum choice {
    CHOICE_ORDER, /* who goes next when a thread has stopped by itself, or whom a wake finds; never bounded */
    CHOICE_PREEMPT,
    CHOICE_KILL,
    CHOICE_FREEZE,
    CHOICE_STALE,
    CHOICES,
};

/* How many turns of each kind one schedule may take. */
struct bounds {
    unsigned of[CHOICES];
};

struct search {
    void (*run)(void);
    struct bounds bounds;
    uint64_t schedules; /* counts up */
};

/* For the run: one of 0 to options - 1. */
unsigned choose(enum choice kind, unsigned options);

/* While set, choose() gives 0 and the search does not branch. */
extern bool choices_muted;

/* Each returns false at the first run that fails. */
bool search_all(struct search *search);
bool search_random(struct search *search, uint64_t schedules, uint64_t seed);
bool search_replay(struct search *search, const char *schedule);

/* The schedule that was run last. */
const char *search_schedule(void);
