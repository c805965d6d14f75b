/* The measurements that any contender can take. Each makes fresh queues and processes, is bounded by time,
 * and names its figures below. */
#pragma once

#include "tests/bench/harness/contender.hpp"

using Measure = Sample (*)(const Contender &, const Setup &);

/* rate (million messages a second), bandwidth (GB/s), faults, calls (for a million messages) */
Sample measure_stream(const Contender &contender, const Setup &setup);

/* round_trip (mean, ns) */
Sample measure_round_trip(const Contender &contender, const Setup &setup);

/* p50, p90, p99, p99.9 (ns from when a message was due), sleeps (for each message) */
Sample measure_paced(const Contender &contender, const Setup &setup);

/* stuck (0 or 1): SIGKILL a producer and a consumer, and see whether traffic then ceases for the duration.
 * If they were the only pair, another takes their place. */
Sample measure_kill(const Contender &contender, const Setup &setup);

/* The value at that fraction of the way through `values`, in order. There must be some. */
double quantile(std::vector<double> values, double fraction);
