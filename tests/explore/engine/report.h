/* What a run has to say: why it failed and, on a replay, each of its steps. */
#pragma once

#include <stdbool.h>

extern bool tracing;

#define trace(...) (tracing ? trace_line(__VA_ARGS__) : (void)0)
__attribute__((format(printf, 1, 2))) void trace_line(const char *format, ...);

/* Call `run`. Returns false if it ended in fail(). */
bool passes(void (*run)(void));

/* End the run, from any of its threads. */
__attribute__((format(printf, 1, 2))) _Noreturn void fail(const char *format, ...);

const char *last_failure(void);

/* End the program: the explorer itself is misused, or too small for a scenario. That catches no fault. */
__attribute__((format(printf, 1, 2))) _Noreturn void give_up(const char *format, ...);
