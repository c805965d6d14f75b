#pragma once

#include "tests/explore/queue/spec.h"

/* Whether the history is linearizable, from the state `spec`: whether each call's actions can be given
 * instants within the call, so that the specification accepts them in that order. */
bool is_linearizable(struct spec spec);
