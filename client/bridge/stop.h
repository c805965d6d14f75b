/* Stopping on a signal, and waiting in such a way that one is noticed. */
#pragma once

#include "internal/base.h"

/* The longest that a loop sleeps before it looks at stop_requested() and at its connection. */
#define TICK_NS (100 * NS_PER_MS)

/* Call this before any thread exists. */
int stop_watch_signals(void);

bool stop_requested(void);

/* Sleep, but not beyond a request to stop. */
void stop_sleep(int64_t duration_ns);

int64_t clock_now(void);
