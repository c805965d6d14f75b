#pragma once

#include "client/qctl/verbs.h"

int verb_list(const struct options *options);
int verb_status(const struct options *options);
int verb_create(const struct options *options);
int verb_remove(const struct options *options);
int verb_shutdown(const struct options *options);
int verb_peek(const struct options *options);
int verb_purge(const struct options *options);
int verb_doctor(const struct options *options);
