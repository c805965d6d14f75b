#include <algorithm>
#include <cmath>
#include <libsmartcols.h>

#include "tests/bench/report/report.hpp"

namespace {

/* Prints itself at the end of its scope, without its empty columns. */
class Table : Unique {
    libscols_table *table = scols_new_table();
    std::vector<bool> filled;

  public:
    Table() {
        scols_table_set_column_separator(table, "  ");
        scols_table_set_termforce(table, SCOLS_TERMFORCE_NEVER);
    }
    ~Table() {
        for (size_t i = 0; i < filled.size(); i++)
            if (!filled[i])
                scols_column_set_flags(scols_table_get_column(table, i), SCOLS_FL_HIDDEN);
        scols_print_table(table);
        scols_unref_table(table);
    }
    void column(const std::string &heading, int flags = 0) {
        scols_table_new_column(table, heading.c_str(), 0, flags);
        filled.push_back(false);
    }
    void row(const std::vector<std::string> &cells) {
        libscols_line *line = scols_table_new_line(table, nullptr);

        for (size_t i = 0; i < cells.size(); i++) {
            scols_line_set_data(line, i, cells[i].c_str());
            filled[i] = filled[i] || !cells[i].empty();
        }
    }
};

} // namespace

/* Three figures, and no exponent. */
static std::string number(double value) {
    char text[32];

    if (!std::isfinite(value))
        return "-";
    snprintf(text, sizeof(text), value >= 100 ? "%.0f" : value >= 0.001 ? "%.3g" : "%.1g", value);
    return text;
}

static std::string range(const Spread &spread) {
    return number(spread.low) + " to " + number(spread.high);
}

static std::string remarks(const Entry &entry) {
    std::map<Fate, unsigned> counts;
    std::string text, why;

    for (const Sample &sample : entry.samples) {
        counts[sample.fate]++;
        why = sample.remark.empty() ? why : sample.remark;
    }
    counts.erase(Fate::fine);
    for (auto [fate, count] : counts)
        text +=
            name_of(fate) + (" " + std::to_string(count) + "/" + std::to_string(entry.samples.size()) + " ");
    return text + why;
}

static std::vector<std::string> cells_of(const Scenario &scenario, const Entry &entry) {
    const Figure &first = figure_of(scenario.figures[0]);
    const Entry *rival = rival_of(scenario, entry);
    bool ran = worst_fate(entry) != Fate::unavailable;
    std::vector<std::string> cells = {entry.name()};

    for (const std::string &key : scenario.figures) {
        Spread spread = spread_of(entry, figure_of(key));
        cells.push_back(ran ? number(spread.value) : "-");
        if (key == first.key)
            cells.push_back(ran && !first.summed ? range(spread) : "");
    }
    cells.emplace_back();
    if (rival && ran) {
        Spread ratio = ratio_of(entry, *rival, first);
        cells.back() = number(ratio.value) + " (" + range(ratio) + ")";
    }
    cells.push_back(remarks(entry));
    return cells;
}

void print_scenario(const Scenario &scenario) {
    const Figure &first = figure_of(scenario.figures[0]);
    std::multimap<double, const Entry *> ranking;
    Table table;

    table.column("CONTENDER");
    for (const std::string &key : scenario.figures) {
        table.column(key + ", " + figure_of(key).unit, SCOLS_FL_RIGHT);
        if (key == first.key)
            table.column("SPREAD");
    }
    table.column("TO THE BEST PEER");
    table.column("REMARKS");
    for (const Entry &entry : scenario.entries)
        ranking.emplace(spread_of(entry, first).value * (first.more_is_better ? -1 : 1), &entry);
    for (auto [rank, entry] : ranking)
        table.row(cells_of(scenario, *entry));
}

void print_targets(const std::vector<Scenario> &scenarios) {
    Table table;

    for (const char *heading :
         {"SCENARIO", "SUBJECT", "FIGURE", "TARGET", "MEASURED", "SPREAD", "RESULT", "AGAINST"})
        table.column(heading);
    for (const Scenario &scenario : scenarios)
        for (const Verdict &verdict : judge(scenario)) {
            const Figure &figure = figure_of(verdict.target.figure);
            std::string unit = verdict.reference ? "x" : std::string(" ") + figure.unit;
            bool must = verdict.level == std::string("must");

            table.row({scenario.name, verdict.target.subject, figure.key,
                       (must ? "must " : "aim  ") + std::string(figure.more_is_better ? ">= " : "<= ") +
                           number(verdict.goal.bound) + unit,
                       number(verdict.measured.value), figure.summed ? "" : range(verdict.measured),
                       verdict.met ? "met"
                       : must      ? "SHORT"
                                   : "short",
                       verdict.reference ? verdict.reference->name() : ""});
        }
}
