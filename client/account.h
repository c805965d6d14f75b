/* Names of users and groups. Clients look them up, because a slow name service must not stall the daemon. */
#pragma once

#include "internal/protocol.h"

/* `group` is a name or a number. A failure is explained in shmq_last_error(). */
int account_find_group(uint32_t *ret, const char *group);

/* Write " (owner root=0, group adm=4, mode 0660)", to follow a refusal. */
void account_describe(char *text, size_t size, const struct ownership *ownership);
