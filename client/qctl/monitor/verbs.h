#pragma once

#include "client/qctl/verbs.h"

int verb_top(const struct options *options);
int verb_metrics(const struct options *options);
