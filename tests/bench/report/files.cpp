#include <cmath>
#include <dlfcn.h>
#include <fstream>
#include <jansson.h>
#include <set>
#include <sys/utsname.h>

#include "tests/bench/report/report.hpp"

std::map<std::string, std::string> describe_machine() {
    utsname system;
    Dl_info library = {};

    checked(uname(&system), "uname");
    dladdr(dlsym(RTLD_DEFAULT, "shmq_enqueue"), &library);
    return {{"processor", proc_field("/proc/cpuinfo", "model name")},
            {"cores", std::to_string(cores().size())},
            {"kernel", std::string(system.release) + " " + system.machine},
            {"compiler", __VERSION__},
            {"library", library.dli_fname ? library.dli_fname : "static"}};
}

/* JSON has no infinity. */
static json_t *to_json(double value) {
    return std::isfinite(value) ? json_real(value) : json_null();
}

static json_t *to_json(const Spread &spread) {
    return json_pack("{so so so}", "value", to_json(spread.value), "low", to_json(spread.low), "high",
                     to_json(spread.high));
}

static json_t *to_json(const Scenario &scenario, const Entry &entry) {
    static const char *const ROLES[] = {"product", "variation", "peer", "limit"};
    json_t *figures = json_object(), *rounds = json_array();
    const Entry *rival = rival_of(scenario, entry);

    for (const std::string &key : scenario.figures)
        json_object_set_new(figures, key.c_str(), to_json(spread_of(entry, figure_of(key))));
    for (const Sample &sample : entry.samples) {
        json_t *round = json_pack("{ss}", "fate", name_of(sample.fate));
        for (const std::string &key : scenario.figures)
            if (sample.figures.contains(key))
                json_object_set_new(round, key.c_str(), to_json(sample.figures.at(key)));
        json_array_append_new(rounds, round);
    }
    return json_pack("{ss ss ss s[s*s*] so ss* so* so}", "name", entry.name().c_str(), "family",
                     entry.family.c_str(), "role", ROLES[static_cast<int>(entry.role)], "kinds",
                     entry.traits & SPSC ? "spsc" : nullptr, entry.traits & MPMC ? "mpmc" : nullptr,
                     "figures", figures, "best_peer", rival ? rival->name().c_str() : nullptr, "ratio",
                     rival ? to_json(ratio_of(entry, *rival, figure_of(scenario.figures[0]))) : nullptr,
                     "rounds", rounds);
}

static json_t *to_json(const Verdict &verdict) {
    return json_pack("{ss ss ss sf ss* so sb}", "subject", verdict.target.subject.c_str(), "figure",
                     verdict.target.figure.c_str(), "level", verdict.level, "bound", verdict.goal.bound,
                     "against", verdict.reference ? verdict.reference->name().c_str() : nullptr, "measured",
                     to_json(verdict.measured), "met", verdict.met);
}

static json_t *to_json(const Scenario &scenario) {
    json_t *units = json_object(), *rising = json_object(), *entries = json_array(), *targets = json_array();

    for (const std::string &key : scenario.figures) {
        json_object_set_new(units, key.c_str(), json_string(figure_of(key).unit));
        json_object_set_new(rising, key.c_str(), json_boolean(figure_of(key).more_is_better));
    }
    for (const Entry &entry : scenario.entries)
        json_array_append_new(entries, to_json(scenario, entry));
    for (const Verdict &verdict : judge(scenario))
        json_array_append_new(targets, to_json(verdict));
    return json_pack("{ss ss sI so so so so}", "name", scenario.name.c_str(), "title", scenario.title.c_str(),
                     "duration_ns", json_int_t{scenario.duration_ns}, "units", units, "more_is_better",
                     rising, "contenders", entries, "targets", targets);
}

void write_json(const std::vector<Scenario> &scenarios, const std::string &path) {
    json_t *machine = json_object(), *results = json_array();
    json_auto_t *root = json_pack("{so so}", "machine", machine, "scenarios", results);

    for (const auto &[key, value] : describe_machine())
        json_object_set_new(machine, key.c_str(), json_string(value.c_str()));
    for (const Scenario &scenario : scenarios)
        json_array_append_new(results, to_json(scenario));
    checked(json_dump_file(root, path.c_str(), JSON_INDENT(1) | JSON_REAL_PRECISION(5)), path.c_str());
}

/* One line of a chart for each family: rows of x and y, with the family's best variant at each x. */
using Chart = std::map<std::string, std::string>;

static void plot(Chart &chart, const Scenario &scenario, const std::string &x, const char *key) {
    std::set<std::string> families;

    for (const Entry &entry : scenario.entries)
        families.insert(entry.family);
    for (const std::string &family : families)
        if (const Entry *best = resolve(scenario, family, figure_of(scenario.figures[0])))
            if (double y = spread_of(*best, figure_of(key)).value; std::isfinite(y) && y > 0)
                chart[family] += x + " " + std::to_string(y) + "\n";
}

/* gnuplot's format: a block for each line, headed by its name. */
static void write_chart(const Chart &chart, const std::string &path) {
    if (chart.empty())
        return;
    std::ofstream file(path);
    for (const auto &[family, rows] : chart)
        file << "# " << family << "\n" << rows << "\n\n";
    if (!file.flush())
        throw_error(errno, path.c_str());
}

void write_chart_data(const std::vector<Scenario> &scenarios, const std::string &directory) {
    Chart sizes;

    for (const Scenario &scenario : scenarios) {
        Chart percentiles;

        if (scenario.size > 0)
            plot(sizes, scenario, std::to_string(scenario.size), "bandwidth");
        if (scenario.name.starts_with("paced-"))
            for (size_t i = 0; i < scenario.figures.size(); i++)
                plot(percentiles, scenario, std::to_string(i), scenario.figures[i].c_str());
        write_chart(percentiles, directory + "/" + scenario.name + ".dat");
    }
    write_chart(sizes, directory + "/sizes.dat");
}
