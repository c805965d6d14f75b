/* qctl: create, inspect and use queues from the shell. It is built on the public calls alone. */
#include <errno.h>
#include <fcntl.h>
#include <locale.h>
#include <stdio.h>

#include "client/qctl/report.h"
#include "client/qctl/stop.h"
#include "client/qctl/verbs.h"
#include "internal/text.h"

/* A closed standard stream must stay unusable: otherwise the next descriptor opened would take its place. */
static int occupy_closed_streams(void) {
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY) < 0)
            return fail("cannot open /dev/null: %s", strerror(errno));
    return EXIT_SUCCESS;
}

static const struct verb *find_verb(const char *name) {
    struct nearest nearest = {.word = name};

    for (const struct verb_group *group = verb_groups; group->title; group++)
        for (const struct verb *verb = group->verbs; verb->name; verb++) {
            if (strcmp(verb->name, name) == 0)
                return verb;
            nearest_offer(&nearest, verb->name);
        }
    if (nearest.best)
        wrong_usage("unknown verb '%s'. Did you mean '%s'?", name, nearest.best);
    else
        wrong_usage("unknown verb '%s'", printable(name).text);
    return NULL;
}

static int check_usage(const struct verb *verb, const struct options *options) {
    for (int id = 0; id < N_OPTIONS; id++)
        if (options->given & OPTION_BIT(id) & ~(verb->options | COMMON_OPTIONS))
            return wrong_usage("%s does not take --%s", verb->name, option_table[id].name);
    if (options->n_words < verb->min_words)
        return wrong_usage("an argument is missing: qctl %s %s", verb->name, verb->arguments);
    if (options->n_words > verb->max_words)
        return wrong_usage("unexpected argument '%s': qctl %s %s",
                           printable(options->words[verb->max_words]).text, verb->name, verb->arguments);
    return EXIT_SUCCESS;
}

static const char *take_word(struct options *options) {
    if (options->n_words == 0)
        return NULL;
    options->n_words--;
    return *options->words++;
}

static int dispatch(struct options *options) {
    const char *name = take_word(options);

    if (GIVEN(options, VERSION)) {
        puts("qctl " SHMQ_VERSION);
        return EXIT_SUCCESS;
    }
    if (name && strcmp(name, "help") == 0) {
        options->given |= OPTION(HELP);
        name = take_word(options);
    }

    const struct verb *verb = name ? find_verb(name) : verb_groups->verbs;
    if (!verb)
        return EXIT_USAGE;
    if (GIVEN(options, HELP)) {
        name ? help_verb(verb) : help_overview();
        return EXIT_SUCCESS;
    }
    if (check_usage(verb, options) != EXIT_SUCCESS)
        return EXIT_USAGE;
    if (options->socket && setenv("SHMQ_SOCKET", options->socket, true) < 0)
        return fail_memory();
    return verb->run(options);
}

int main(int argc, char **argv) {
    struct options options;

    setlocale(LC_CTYPE, ""); /* for the widths of table cells */
    int status = occupy_closed_streams();
    if (status == EXIT_SUCCESS)
        status = options_parse(&options, argc, argv);
    if (status == EXIT_SUCCESS)
        status = dispatch(&options);
    if (fflush(stdout) != 0 || ferror(stdout))
        status = fail("cannot write to standard output: %s", strerror(errno));
    stop_finish();
    return status;
}
