/* The command line. Every option is parsed wherever it stands; each verb says which ones it takes. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "shmq.h"

enum option_id {
    OPTION_KIND,
    OPTION_CAPACITY,
    OPTION_MAX_MESSAGE,
    OPTION_BYTES,
    OPTION_MODE,
    OPTION_GROUP,
    OPTION_MAX_HANDLES,
    OPTION_LOSSY,
    OPTION_DEAD_LETTER,
    OPTION_MAX_DELIVERIES,
    OPTION_NULL,
    OPTION_RAW,
    OPTION_COUNT,
    OPTION_TIMEOUT,
    OPTION_WAIT,
    OPTION_HEX,
    OPTION_JOBS,
    OPTION_SPEED,
    OPTION_FORCE,
    OPTION_INTERVAL,
    OPTION_OUTPUT,
    OPTION_SHARED,
    OPTION_SOCKET,
    OPTION_JSON,
    OPTION_NO_LEGEND,
    OPTION_HELP,
    OPTION_VERSION,
    N_OPTIONS,
};

#define OPTION_BIT(id) (UINT64_C(1) << (id))
#define OPTION(name)   OPTION_BIT(OPTION_##name)
#define COMMON_OPTIONS (OPTION(SOCKET) | OPTION(JSON) | OPTION(NO_LEGEND) | OPTION(HELP) | OPTION(VERSION))

struct option_info {
    const char *name;
    char letter;       /* 0 if it has no short form */
    const char *value; /* NULL if it takes none */
    const char *help;
};

extern const struct option_info option_table[N_OPTIONS];

struct options {
    uint64_t given; /* OPTION() bits */
    char **words;   /* what is not an option. By the time a verb runs, the verb itself is gone */
    size_t n_words;
    size_t last_option_at; /* how many words, the verb included, stand before the last option */
    struct shmq_config config;
    const char *socket, *output;
    const char *speed; /* as typed */
    uint64_t count, jobs;
    int64_t timeout_ns, wait_ns, interval_ns;
};

#define GIVEN(options, name) (((options)->given & OPTION_BIT(OPTION_##name)) != 0)

/* Returns an exit status, having reported any fault. `words` reuses the storage of argv. */
int options_parse(struct options *options, int argc, char **argv);

static inline char options_separator(const struct options *options) {
    return GIVEN(options, NULL) ? '\0' : '\n';
}
