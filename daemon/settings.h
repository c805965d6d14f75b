/* Reading a file of Key=value lines, however an editor saved it. */
#pragma once

#include <stddef.h>

#define SETTINGS_SIZE_LIMIT (1 << 20)

/* Where faults go, each as one printable line that starts with FILE:LINE. */
struct faults {
    void (*report)(const char *line);
    unsigned count;
};

/* `line` is 0 for a fault of the whole file. */
void fault(struct faults *faults, const char *path, unsigned line, const char *format, ...)
    __attribute__((format(printf, 4, 5)));

/* The caller fills in the key. The rest stays zero if the file gives it no value. */
struct setting {
    const char *key;
    unsigned line;
    char value[200];
};

/* Read the keys of `section`, which is the only one that the file may have, and report every fault. */
void settings_read(struct setting *settings, size_t count, const char *path, const char *section,
                   struct faults *faults);
