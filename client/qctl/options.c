#include "client/qctl/options.h"

#include <getopt.h>

#include "client/qctl/report.h"
#include "internal/text.h"
#include "internal/units.h"

/* What getopt_long() returns: 1 for a word, given the leading "-" of LETTERS, and ours past any letter. */
#define LETTERS    "-:0n:t:xj:fi:o:sh"
#define WORD       1
#define FIRST_LONG 256

const struct option_info option_table[N_OPTIONS] = {
    [OPTION_KIND] = {"kind", 0, "KIND", "mpmc (the default), spsc, mutex and more: see qctl(1)"},
    [OPTION_CAPACITY] = {"capacity", 0, "N", "hold at least N largest messages (1024)"},
    [OPTION_MAX_MESSAGE] = {"max-message", 0, "SIZE", "the largest message (4K; up to 1G)"},
    [OPTION_BYTES] = {"bytes", 0, "SIZE", "in place of --capacity; for unbounded, the ceiling"},
    [OPTION_MODE] = {"mode", 0, "MODE", "r may consume, w may produce (0600)"},
    [OPTION_GROUP] = {"group", 0, "GROUP", "one of your groups, by name or number"},
    [OPTION_MAX_HANDLES] = {"max-handles", 0, "N", "handles attached at once (256; up to 4096)"},
    [OPTION_LOSSY] = {"lossy", 0, NULL, "broadcast: never wait for a slow consumer"},
    [OPTION_DEAD_LETTER] = {"dead-letter", 0, "QUEUE", "where a message goes after --max-deliveries"},
    [OPTION_MAX_DELIVERIES] = {"max-deliveries", 0, "N", "how often a message may fail (up to 15)"},
    [OPTION_NULL] = {"null", '0', NULL, "messages end with NUL, not with a newline"},
    [OPTION_RAW] = {"raw", 0, NULL, "a stream of bytes, with no separator"},
    [OPTION_COUNT] = {"count", 'n', "N", "how many messages, permits or parties"},
    [OPTION_TIMEOUT] = {"timeout", 't', "TIME", "stop after TIME without progress; 0 never waits"},
    [OPTION_WAIT] = {"wait", 0, "TIME", "wait this long for the daemon and the queue to appear"},
    [OPTION_HEX] = {"hex", 'x', NULL, "show messages as hex dumps"},
    [OPTION_JOBS] = {"jobs", 'j', "N", "run up to N commands at once (1)"},
    [OPTION_SPEED] = {"speed", 0, "X", "X times the recorded pace (1); max or 0: flat out"},
    [OPTION_FORCE] = {"force", 'f', NULL, "replace the file if it exists"},
    [OPTION_INTERVAL] = {"interval", 'i', "TIME", "the time between two looks (1s)"},
    [OPTION_OUTPUT] = {"output", 'o', "FILE", "replace FILE in one step, in place of printing"},
    [OPTION_SHARED] = {"shared", 's', NULL, "take a read-write lock for reading"},
    [OPTION_SOCKET] = {"socket", 0, "PATH", "the daemon's socket, in place of $SHMQ_SOCKET"},
    [OPTION_JSON] = {"json", 0, NULL, "print JSON"},
    [OPTION_NO_LEGEND] = {"no-legend", 0, NULL, "print tables without headings"},
    [OPTION_HELP] = {"help", 'h', NULL, "show help; after a verb, that verb's"},
    [OPTION_VERSION] = {"version", 0, NULL, "show the version"},
};

/* The library would take 0 for the default, which is not what was asked for. */
static int refuse_zero(uint64_t value, const char **ret_why) {
    return value == 0 ? refuse_value(-ERANGE, ret_why, "it must be at least 1") : 0;
}

static int parse_value(struct options *options, enum option_id id, const char *text, const char **ret_why) {
    struct shmq_config *config = &options->config;
    uint64_t n = 0;
    int r;

    switch (id) {
    case OPTION_KIND:
        return parse_kind(&config->kind, text, ret_why);
    case OPTION_CAPACITY:
        r = parse_count(&config->capacity, text, UINT64_MAX, ret_why);
        return r < 0 ? r : refuse_zero(config->capacity, ret_why);
    case OPTION_MAX_MESSAGE:
        r = parse_size(&config->max_message, text, ret_why);
        return r < 0 ? r : refuse_zero(config->max_message, ret_why);
    case OPTION_BYTES:
        r = parse_size(&config->bytes, text, ret_why);
        return r < 0 ? r : refuse_zero(config->bytes, ret_why);
    case OPTION_MAX_HANDLES:
    case OPTION_MAX_DELIVERIES:
        r = parse_count(&n, text, UINT32_MAX, ret_why);
        *(id == OPTION_MAX_HANDLES ? &config->max_handles : &config->max_deliveries) = (uint32_t)n;
        return r < 0 ? r : refuse_zero(n, ret_why);
    case OPTION_LOSSY:
        config->flags |= SHMQ_LOSSY;
        return 0;
    case OPTION_DEAD_LETTER:
        config->dead_letter = text;
        break;
    case OPTION_MODE:
        return parse_mode(&config->mode, text, ret_why);
    case OPTION_COUNT:
        return parse_count(&options->count, text, UINT64_MAX, ret_why);
    case OPTION_TIMEOUT:
        return parse_duration(&options->timeout_ns, text, ret_why);
    case OPTION_WAIT:
        return parse_duration(&options->wait_ns, text, ret_why);
    case OPTION_INTERVAL:
        return parse_duration(&options->interval_ns, text, ret_why);
    case OPTION_JOBS:
        r = parse_count(&options->jobs, text, UINT32_MAX, ret_why);
        return r < 0 ? r : refuse_zero(options->jobs, ret_why);
    case OPTION_SPEED:
        options->speed = text;
        break;
    case OPTION_OUTPUT:
        options->output = text;
        break;
    case OPTION_GROUP:
        config->group = text;
        break;
    case OPTION_SOCKET:
        options->socket = text;
        break;
    default:
        return 0;
    }
    return *text ? 0 : refuse_value(-EINVAL, ret_why, "it cannot be empty");
}

/* N_OPTIONS if `code`, from getopt_long(), is none of ours. */
static enum option_id option_from_code(int code) {
    enum option_id id = 0;

    while (id < N_OPTIONS && code != FIRST_LONG + (int)id && (code == 0 || code != option_table[id].letter))
        id++;
    return id;
}

static int refuse_option(const char *argument) {
    enum option_id id = option_from_code(optopt);
    if (id < N_OPTIONS && option_table[id].value)
        return wrong_usage("--%s needs a value: --%s %s", option_table[id].name, option_table[id].name,
                           option_table[id].value);
    if (id < N_OPTIONS)
        return wrong_usage("--%s takes no value", option_table[id].name);

    struct printable name = printable(argument + strspn(argument, "-"));
    name.text[strcspn(name.text, "=")] = '\0';
    struct nearest nearest = {.word = name.text};
    for (id = 0; id < N_OPTIONS; id++)
        nearest_offer(&nearest, option_table[id].name);
    if (nearest.best)
        return wrong_usage("unknown option '%s'. Did you mean '--%s'?", argument, nearest.best);
    return wrong_usage("unknown option '%s'. If it is a message or part of a command, put -- before it",
                       argument);
}

static int check_conflicts(const struct options *options) {
    static const enum option_id conflicts[][2] = {
        {OPTION_NULL, OPTION_RAW},
        {OPTION_CAPACITY, OPTION_BYTES},
    };

    for (size_t i = 0; i < ELEMENTS(conflicts); i++)
        if (options->given & OPTION_BIT(conflicts[i][0]) && options->given & OPTION_BIT(conflicts[i][1]))
            return wrong_usage("give --%s or --%s, not both", option_table[conflicts[i][0]].name,
                               option_table[conflicts[i][1]].name);
    return EXIT_SUCCESS;
}

int options_parse(struct options *options, int argc, char **argv) {
    struct option longs[N_OPTIONS + 1] = {{0}};

    for (int id = 0; id < N_OPTIONS; id++)
        longs[id] = (struct option){
            .name = option_table[id].name,
            .has_arg = option_table[id].value ? required_argument : no_argument,
            .val = FIRST_LONG + id,
        };
    *options = (struct options){
        .words = argv + 1,
        .config.size = sizeof(options->config),
        .jobs = 1,
        .timeout_ns = SHMQ_FOREVER,
        .interval_ns = NS_PER_S,
    };

    for (;;) {
        const char *argument = argv[optind], *why;
        int code = getopt_long(argc, argv, LETTERS, longs, NULL);
        if (code == -1)
            break;
        if (code == WORD) {
            options->words[options->n_words++] = optarg;
            continue;
        }

        enum option_id id = option_from_code(code);
        if (id == N_OPTIONS)
            return refuse_option(argument);
        if (parse_value(options, id, optarg, &why) < 0)
            return wrong_usage("--%s '%s': %s", option_table[id].name, printable(optarg).text, why);
        options->given |= OPTION_BIT(id);
        options->last_option_at = options->n_words;
    }
    while (optind < argc)
        options->words[options->n_words++] = argv[optind++];
    return check_conflicts(options);
}
