/* A stand-in for malloc that counts blocks and fails on demand. A test links it; the daemon has it preloaded.
 */
#pragma once

#include "tests/client/fault.h"

/* Names a file that holds the struct fault of a process that has the heap preloaded. */
#define HEAP_FAULT_VARIABLE "SHMQ_TEST_HEAP_FAULT"

__attribute__((visibility("default"))) void heap_obey(struct fault *fault);
