/* A verb is a row in verbs.c and a function that returns an exit status. Help, and the checks on arguments
 * and options, come from the row. */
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

/* The first is the default; a NULL name ends the table. */
extern const struct verb verb_table[];

int verb_list(const struct options *options);
int verb_status(const struct options *options);
int verb_create(const struct options *options);
int verb_remove(const struct options *options);
int verb_send(const struct options *options);
int verb_recv(const struct options *options);
int verb_move(const struct options *options);
int verb_shutdown(const struct options *options);

void help_overview(void);
void help_verb(const struct verb *verb);
