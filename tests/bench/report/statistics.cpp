#include "tests/bench/report/statistics.hpp"

#include <cmath>
#include <numeric>

#include "tests/bench/harness/traffic.hpp"

static const Figure FIGURES[] = {
    {"rate", "M/s", true},
    {"reads", "M/s", true},
    {"fresh", "M/s", true},
    {"bandwidth", "GB/s", true},
    {"round_trip", "ns", false},
    {"p50", "ns", false},
    {"p90", "ns", false},
    {"p99", "ns", false},
    {"p99.9", "ns", false},
    {"sleeps", "a message", false},
    {"calls", "a million", false},
    {"delay", "us", false},
    {"list", "us", false},
    {"metrics", "us", false},
    {"memory", "MiB", false},
    {"overhead", "bytes", false},
    {"faults", "in all", false, true},
    {"stuck", "rounds", false, true},
};

const Figure &figure_of(const std::string &key) {
    for (const Figure &figure : FIGURES)
        if (key == figure.key)
            return figure;
    throw std::logic_error("no such figure: " + key);
}

double Figure::in(const Sample &sample) const {
    auto found = sample.figures.find(key);

    if (found == sample.figures.end() || sample.fate > Fate::hung)
        return more_is_better ? 0 : INFINITY;
    return found->second;
}

static Spread spread_of(const std::vector<double> &values, bool summed) {
    double value = summed ? std::accumulate(values.begin(), values.end(), 0.0) : quantile(values, 0.5);

    return {value, quantile(values, 0), quantile(values, 1)};
}

Spread spread_of(const Entry &entry, const Figure &figure) {
    std::vector<double> values(entry.samples.size());

    for (size_t round = 0; round < values.size(); round++)
        values[round] = figure.in(entry.samples[round]);
    return spread_of(values, figure.summed);
}

Spread ratio_of(const Entry &entry, const Entry &reference, const Figure &figure) {
    std::vector<double> ratios(std::min(entry.samples.size(), reference.samples.size()));

    for (size_t round = 0; round < ratios.size(); round++) {
        double ratio = figure.in(entry.samples[round]) / figure.in(reference.samples[round]);
        ratios[round] = std::isnan(ratio) ? 1 : ratio; /* both hung */
    }
    return spread_of(ratios, false);
}

Fate worst_fate(const Entry &entry) {
    Fate worst = Fate::fine;

    for (const Sample &sample : entry.samples)
        worst = std::max(worst, sample.fate);
    return worst;
}

bool is_ours(const Label &label) {
    return label.role == Role::product || label.role == Role::variation;
}

bool is_faulty(const Entry &entry) {
    return is_ours(entry) && worst_fate(entry) > Fate::unavailable;
}

static bool belongs_to(const Entry &entry, const std::string &group) {
    unsigned kind = group == "best spsc" ? SPSC : group == "best mpmc" ? MPMC : 0U;

    return !is_ours(entry) && (entry.family == group || (entry.role == Role::peer && entry.traits & kind));
}

const Entry *resolve(const Scenario &scenario, const std::string &name, const Figure &figure) {
    const Entry *best = nullptr;

    for (const Entry &entry : scenario.entries) {
        if (entry.samples.empty() || worst_fate(entry) == Fate::unavailable)
            continue;
        if (entry.name() == name)
            return &entry;
        if (belongs_to(entry, name) &&
            (!best || figure.beats(spread_of(entry, figure).value, spread_of(*best, figure).value)))
            best = &entry;
    }
    return best;
}

const Entry *rival_of(const Scenario &scenario, const Entry &entry) {
    const Figure &figure = figure_of(scenario.figures[0]);

    if (!is_ours(entry) || !(entry.traits & (SPSC | MPMC)) || figure.summed)
        return nullptr;
    return resolve(scenario, entry.traits & SPSC ? "best spsc" : "best mpmc", figure);
}

std::vector<Verdict> judge(const Scenario &scenario) {
    std::vector<Verdict> verdicts;

    for (const Target &target : scenario.targets) {
        const Figure &figure = figure_of(target.figure);
        const Entry *subject = resolve(scenario, target.subject, figure);

        auto weigh = [&](const char *level, const Goal &goal) {
            const Entry *reference = resolve(scenario, goal.against, figure);
            if (!subject || (!reference && !goal.against.empty()))
                return;
            Spread measured =
                reference ? ratio_of(*subject, *reference, figure) : spread_of(*subject, figure);
            bool compared = !reference || std::isnormal(measured.value); /* not if either stood still */
            bool met = compared && !is_faulty(*subject) && !figure.beats(goal.bound, measured.value);
            verdicts.push_back({target, level, goal, reference, measured, met});
        };
        if (target.must)
            weigh("must", *target.must);
        if (target.aim)
            weigh("aim", *target.aim);
    }
    return verdicts;
}
