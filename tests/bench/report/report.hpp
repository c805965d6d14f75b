/* The results: as tables on standard output, as JSON, and as data for the charts. */
#pragma once

#include "tests/bench/report/statistics.hpp"

/* The processor, the kernel, the compiler and the library in use. */
std::map<std::string, std::string> describe_machine();

void print_scenario(const Scenario &scenario);
void print_targets(const std::vector<Scenario> &scenarios);

void write_json(const std::vector<Scenario> &scenarios, const std::string &path);

/* NAME.dat for each chart that these scenarios have anything for. */
void write_chart_data(const std::vector<Scenario> &scenarios, const std::string &directory);
