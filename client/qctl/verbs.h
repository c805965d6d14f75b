/* A verb is a row in its group's verbs.c and a function that returns an exit status. Help, and the checks on
 * arguments and options, come from the row. */
#pragma once

#include "client/qctl/options.h"

struct verb {
    const char *name;
    const char *arguments;
    size_t min_words, max_words;
    uint64_t options; /* beyond COMMON_OPTIONS */
    int (*run)(const struct options *options);
    const char *summary;
    const char *details; /* lines; may be NULL */
    const char *example; /* lines */
};

/* Each group is a folder. A NULL name ends its table; the first verb of all is the default. */
extern const struct verb queue_verbs[], message_verbs[], lock_verbs[], monitor_verbs[];

struct verb_group {
    const char *title;
    const struct verb *verbs;
};

extern const struct verb_group verb_groups[];

void help_overview(void);
void help_verb(const struct verb *verb);
