/* Colour on standard output: only on a terminal, and not if NO_COLOR is set. */
#pragma once

#include <string.h>

#include "internal/base.h"

#define COLOUR_OFF    "\033[0m"
#define COLOUR_BOLD   "\033[1m"
#define COLOUR_RED    "\033[1;31m"
#define COLOUR_GREEN  "\033[1;32m"
#define COLOUR_YELLOW "\033[1;33m"

static inline bool colour_is_wanted(void) {
    const char *refusal = getenv("NO_COLOR"), *terminal = getenv("TERM");

    return !(refusal && refusal[0]) && !(terminal && strcmp(terminal, "dumb") == 0) && isatty(STDOUT_FILENO);
}

/* One of the sequences above, or "". */
static inline const char *colour(const char *sequence) {
    return colour_is_wanted() ? sequence : "";
}
