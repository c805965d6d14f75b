#pragma once

#include "client/qctl/verbs.h"

int verb_lock(const struct options *options);
int verb_post(const struct options *options);
int verb_wait(const struct options *options);
int verb_arrive(const struct options *options);
