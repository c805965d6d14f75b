#pragma once

#include <stdint.h>

/* Once all is quiet: compare the status with the history, detach everyone, drain the queue into the history,
 * and see that every slot has come back. `counted` is where the counts of messages began, and `room` is
 * how many the drained queue must take. */
void audit(uint64_t counted, uint64_t room);
