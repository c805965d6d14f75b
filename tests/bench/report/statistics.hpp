/* From samples to medians, ratios and verdicts. */
#pragma once

#include "tests/bench/scenarios/scenario.hpp"

struct Figure {
    const char *key, *unit;
    bool more_is_better;
    bool summed = false; /* over the rounds, where one occurrence matters */

    /* A sample that has no such figure, or whose messages were wrong, counts as the worst possible. */
    double in(const Sample &sample) const;
    bool beats(double a, double b) const {
        return more_is_better ? a > b : a < b;
    }
};

const Figure &figure_of(const std::string &key);

/* Over the rounds: the median (or the sum), the least and the greatest. */
struct Spread {
    double value, low, high;
};

Spread spread_of(const Entry &entry, const Figure &figure);
/* Of the ratio within each round. */
Spread ratio_of(const Entry &entry, const Entry &reference, const Figure &figure);

Fate worst_fate(const Entry &entry);
bool is_ours(const Label &label);
/* Whether shmq did anything but deliver every message, whole and in order. */
bool is_faulty(const Entry &entry);

/* What a Goal's `against` or a Target's `subject` names, or NULL if that has not run. */
const Entry *resolve(const Scenario &scenario, const std::string &name, const Figure &figure);
/* The best peer of the kind of an entry of ours, or NULL. */
const Entry *rival_of(const Scenario &scenario, const Entry &entry);

struct Verdict {
    const Target &target;
    const char *level; /* must or aim */
    const Goal &goal;
    const Entry *reference;
    Spread measured;
    bool met;
};

/* Goals whose entries did not run get none. */
std::vector<Verdict> judge(const Scenario &scenario);
