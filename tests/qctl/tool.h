/* Running qctl, and looking at what it did. */
#pragma once

#include <jansson.h>

#include "tests/support/daemon.h"

/* Run qctl to its end, with no input or with a string literal, which may hold NULs. */
#define QCTL(...)           QCTL_FED("", __VA_ARGS__)
#define QCTL_FED(text, ...) QCTL_ON(file_with(text, sizeof(text) - 1), -1, __VA_ARGS__)

/* These take over the descriptors. Input -1 is empty; output -1 is captured. */
#define QCTL_ON(in, out, ...)    tool_finish(QCTL_START(in, out, __VA_ARGS__))
#define QCTL_START(in, out, ...) tool_start(ARGV(QCTL_PATH, __VA_ARGS__), in, out)

#define assert_prints(run, text)          check_prints((run), text, sizeof(text) - 1, __FILE__, __LINE__)
#define assert_fails(run, status, reason) check_fails((run), (status), (reason), __FILE__, __LINE__)

struct tool {
    pid_t pid;
    int out, err;
};

/* Valid until the next tool_finish(). */
struct outcome {
    int status; /* as a shell has it: 128 and the number of a signal */
    char out[1 << 20], err[1 << 14];
    size_t out_size;
};

struct tool tool_start(const char *const argv[], int in, int out);
const struct outcome *tool_finish(struct tool tool);

/* A file without a name, positioned at its start. */
int file_with(const void *data, size_t size);

/* The standard output of a run that succeeded. Valid until the next call. */
json_t *json_of(const struct outcome *outcome);

/* A member of `qctl --json status NAME`. */
json_int_t figure(const char *name, const char *key);

void check_prints(const struct outcome *outcome, const char *text, size_t size, const char *file, int line);
void check_fails(const struct outcome *outcome, int status, const char *reason, const char *file, int line);
