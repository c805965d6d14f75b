/* A verb's handle on a lock. */
#pragma once

#include "client/qctl/attach.h"
#include "internal/base.h"
#include "shmq-sync.h"

#define KIND_BIT(kind) (1U << (kind))

/* Attach to the lock that the first word names, if it is of one of `kinds`. Returns an exit status. */
int party_attach(shmq **ret, const struct options *options, unsigned kinds);

/* Report that the verb could not `action` its lock. Returns an exit status. */
int party_fail(shmq *q, const struct options *options, const char *action, int error);

/* What an error that is no timeout means to the user. */
const char *party_explain(int error);
