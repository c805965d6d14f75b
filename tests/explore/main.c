/* The schedule explorer: docs/guarantees.md says what it checks. */
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "shm/shared.h"
#include "tests/explore/engine/report.h"
#include "tests/explore/explore.h"

static const char usage[] =
    "Usage: explore [OPTION...] COMMAND\n"
    "\n"
    "  scenarios [GLOB]          search the scenarios; none may fail\n"
    "  replay SCENARIO SCHEDULE  show one run, step by step\n"
    "  litmus                    check the memory model on programs whose outcomes are known\n"
    "  orderings                 weaken each ordering in turn; each must be caught, or have a reason\n"
    "  catch [GLOB]              search the scenarios until one fails, as one must\n"
    "\n"
    "  --effort N                about the most schedules for one pass over one scenario (100000)\n"
    "  --seed N                  of the random schedules (0)\n"
    "  --weaken ORDERING         as `orderings` names it\n"
    "  --fault NAME              one of faults.cmake; for explore-faulty\n";

struct options options = {.effort = 100000};

static uint64_t number(const char *text) {
    char *end;
    uint64_t value = strtoull(text, &end, 10);

    if (*text < '0' || *text > '9' || *end)
        give_up("%s is not a whole number", text);
    return value;
}

static bool parse_options(int argc, char **argv) {
    static const struct option known[] = {
        {"effort", required_argument, NULL, 'e'},
        {"seed", required_argument, NULL, 's'},
        {"weaken", required_argument, NULL, 'w'},
        {"fault", required_argument, NULL, 'f'},
        {0},
    };

    for (int option; (option = getopt_long(argc, argv, "", known, NULL)) != -1;) {
        if (option == 'e')
            options.effort = number(optarg);
        else if (option == 's')
            options.seed = number(optarg);
        else if (option == 'w')
            weaken(optarg);
        else if (option == 'f')
            seeded_fault = optarg;
        else
            return false;
    }
    return optind < argc;
}

/* Returns the exit status. */
static int run_command(const char *command, int count, char **arguments) {
    const char *pattern = count > 0 ? arguments[0] : "*";

    if (strcmp(command, "scenarios") == 0 && count <= 1)
        return !check_scenarios(pattern);
    if (strcmp(command, "replay") == 0 && count == 2)
        return !replay(arguments[0], arguments[1]);
    if (strcmp(command, "litmus") == 0 && count == 0)
        return !check_litmus();
    if (strcmp(command, "orderings") == 0 && count == 0)
        return !check_orderings();
    if (strcmp(command, "catch") == 0 && count <= 1)
        return !is_caught(seeded_fault ? seeded_fault : "the fault", pattern);
    return 2;
}

int main(int argc, char **argv) {
    setvbuf(stdout, NULL, _IOLBF, 0);
    int status =
        parse_options(argc, argv) ? run_command(argv[optind], argc - optind - 1, argv + optind + 1) : 2;

    if (status == 2)
        fputs(usage, stderr);
    return status;
}
