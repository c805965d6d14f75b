/* The queues' doors: FIFOs beside the records, at which a wake reaches event loops. Each is made at the first
 * attach, and named after the inode of its segment. Having a name, it outlives the daemon. */
#pragma once

#include "daemon/store.h"
#include "shm/segment.h"

/* Where the doors are from now on. */
void doors_locate(const struct store *store);

/* A new description of the door, or a negative errno: -ENOENT if the queue's record is gone. */
int door_open(const char *name, uint64_t inode);

void door_drop(uint64_t inode);

/* For segment->knock. */
bool door_knock_by_name(const struct segment *segment);
