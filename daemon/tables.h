/* uthash and utlist, set to outlive a failed allocation: an item that was not added has no hh.tbl. */
#pragma once

#define HASH_NONFATAL_OOM 1
#include <uthash.h>
#include <utlist.h>
