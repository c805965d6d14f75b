#include <stdio.h>
#include <string.h>

#include "client/qctl/verbs.h"

static void print_row(int width_so_far, const char *text) {
    printf("%*s%s\n", width_so_far < 26 ? 26 - width_so_far : 2, "", text);
}

static void print_options(uint64_t which) {
    puts("\nOptions:");
    for (int id = 0; id < N_OPTIONS; id++) {
        const struct option_info *option = &option_table[id];

        if (!(which & OPTION_BIT(id)))
            continue;
        int width = option->letter ? printf("  -%c, ", option->letter) : printf("      ");
        width += printf("--%s %s", option->name, option->value ? option->value : "");
        print_row(width, option->help);
    }
}

static void print_examples(const char *lines) {
    puts("\nExamples:");
    for (const char *end; (end = strchr(lines, '\n')); lines = end + 1)
        printf("  %.*s\n", (int)(end - lines), lines);
}

void help_overview(void) {
    uint64_t all = COMMON_OPTIONS;

    puts("Usage: qctl [OPTION...] VERB [ARGUMENT...]\n\nCreate, inspect and use shmq queues and locks.");
    for (const struct verb_group *group = verb_groups; group->title; group++) {
        printf("\n%s:\n", group->title);
        for (const struct verb *verb = group->verbs; verb->name; verb++) {
            print_row(printf("  %s %s", verb->name, verb->arguments), verb->summary);
            all |= verb->options;
        }
    }
    print_options(all);
    print_examples("qctl create jobs --max-message 64K\n"
                   "qctl send jobs hello world\n"
                   "qctl recv jobs --count 2\n"
                   "qctl --json status jobs\n");
    puts("\nSizes read 4096, 64K or 1.5M; times 500ms, 2s or 2. Exit status: 0 on success,\n"
         "1 on failure, 2 on wrong usage. See also 'qctl VERB --help' and qctl(1).");
}

void help_verb(const struct verb *verb) {
    printf("Usage: qctl %s [OPTION...] %s\n\n%s.\n%s", verb->name, verb->arguments, verb->summary,
           verb->details ? verb->details : "");
    print_options(verb->options | COMMON_OPTIONS);
    print_examples(verb->example);
}
