/* The text behind shmq_last_error(). */
#pragma once

/* Record a cause and a remedy for this thread. Returns `result`. */
int error_set(int result, const char *format, ...) __attribute__((format(printf, 2, 3)));
