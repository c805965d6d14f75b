/* The order of measurements. A virtual machine's CPUs may move apart from one second to the next, so whatever
 * is to be compared runs close together. */
#include <algorithm>
#include <random>
#include <set>

#include "tests/bench/report/statistics.hpp"

constexpr unsigned HEATS = 3;
constexpr int64_t SHORTEST_HEAT_NS = 15 * NS_PER_MS;
constexpr double HOPELESS = 10; /* times worse than a heat's winner: more than moving CPUs can explain */
constexpr size_t FEWEST_ROUNDS = 3;
constexpr int64_t SLOW_ROUND_NS = 400 * NS_PER_MS;

static void show_progress(const Scenario &scenario, const char *stage, unsigned done, unsigned total) {
    if (isatty(STDERR_FILENO))
        fprintf(stderr, "\r\033[K%s: %s %u of %u", scenario.name.c_str(), stage, done + 1, total);
}

static Sample take_sample(const Entry &entry, const Timing &timing) {
    try {
        return entry.measure(timing);
    } catch (const Unavailable &error) {
        return {Fate::unavailable, {}, error.what()};
    } catch (const std::exception &error) {
        return {Fate::crashed, {}, error.what()};
    }
}

struct Lap {
    std::string variant;
    double value;
    bool hung;
};

/* A heat runs each variant once, briefly. Whichever wins any heat goes on; these samples count no further. */
static void hold_heats(Scenario &scenario, const std::string &family, Timing timing) {
    const Figure &figure = figure_of(scenario.figures[0]);
    auto competes = [&](const Entry &entry) { return entry.family == family; };
    std::set<std::string> winners, behind, out;
    size_t variants = std::count_if(scenario.entries.begin(), scenario.entries.end(), competes);

    if (variants < 2)
        return;
    timing.duration_ns = std::max(timing.duration_ns / 2, SHORTEST_HEAT_NS);
    timing.patience_ns /= 2;
    for (unsigned heat = 0; heat < HEATS; heat++) {
        std::vector<Lap> laps;

        for (const Entry &entry : scenario.entries)
            if (competes(entry) && !out.contains(entry.variant)) {
                Sample sample = take_sample(entry, timing);
                laps.push_back({entry.variant, figure.in(sample), sample.fate == Fate::hung});
            }
        const Lap &best = *std::min_element(laps.begin(), laps.end(), [&](const Lap &a, const Lap &b) {
            return figure.beats(a.value, b.value);
        });
        double bar = figure.more_is_better ? best.value / HOPELESS : best.value * HOPELESS;

        winners.insert(best.variant);
        /* Those that hang or crawl are slow to run again; but to crawl once may be bad luck. */
        for (const Lap &lap : laps)
            if (&lap != &best &&
                (lap.hung || (figure.beats(bar, lap.value) && !behind.insert(lap.variant).second)))
                out.insert(lap.variant);
        if (out.size() + 1 == variants)
            break;
    }
    std::erase_if(scenario.entries,
                  [&](const Entry &entry) { return competes(entry) && !winners.contains(entry.variant); });
}

/* A peer that is slow to start or to drain need not run every round, unless a target compares it. Once it has
 * missed a round it stays out, since ratios pair the samples by their number. */
static bool is_excused(const Entry &entry) {
    auto rounds = static_cast<int64_t>(entry.samples.size());

    return !is_ours(entry) && entry.samples.size() >= FEWEST_ROUNDS &&
           entry.spent_ns > rounds * SLOW_ROUND_NS;
}

/* Those that a target compares, by the rounds so far, go first and back to back. */
static std::vector<Entry *> running_order(Scenario &scenario, unsigned round, std::minstd_rand &random) {
    std::set<const Entry *> compared;
    std::vector<Entry *> order;

    for (const Target &target : scenario.targets) {
        compared.insert(resolve(scenario, target.subject, figure_of(target.figure)));
        for (const auto &goal : {target.must, target.aim})
            if (goal)
                compared.insert(resolve(scenario, goal->against, figure_of(target.figure)));
    }
    for (Entry &entry : scenario.entries)
        if (entry.samples.size() == round && (compared.contains(&entry) || !is_excused(entry)))
            order.push_back(&entry);
    std::shuffle(order.begin(), order.end(), random);
    std::partition(order.begin(), order.end(), [&](const Entry *entry) { return compared.contains(entry); });
    return order;
}

void contest(Scenario &scenario, const Timing &timing) {
    std::set<std::string> families;
    std::minstd_rand random;
    unsigned done = 0;

    for (const Entry &entry : scenario.entries)
        if (scenario.heats && !is_ours(entry))
            families.insert(entry.family);
    for (const std::string &family : families) {
        show_progress(scenario, "heats of peer", done++, families.size());
        hold_heats(scenario, family, timing);
    }
    for (unsigned round = 0; round < scenario.rounds; round++) {
        show_progress(scenario, "round", round, scenario.rounds);
        for (Entry *entry : running_order(scenario, round, random)) {
            int64_t began = now();

            entry->samples.push_back(take_sample(*entry, timing));
            entry->spent_ns += now() - began;
        }
    }
    if (isatty(STDERR_FILENO))
        fputs("\r\033[K", stderr);
}
