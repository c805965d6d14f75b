/* The checks on a run of a broadcast or latest queue. */
#pragma once

#include "tests/explore/queue/scenario.h"

extern const struct family log_family;
