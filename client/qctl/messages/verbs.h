#pragma once

#include "client/qctl/verbs.h"

int verb_send(const struct options *options);
int verb_recv(const struct options *options);
int verb_move(const struct options *options);
int verb_work(const struct options *options);
int verb_record(const struct options *options);
int verb_replay(const struct options *options);
