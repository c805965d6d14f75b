/* No error here repeats a word that might be a misplaced secret. */
#include "client/bridge/options.h"

#include <getopt.h>

#include "client/bridge/report.h"
#include "internal/text.h"
#include "internal/units.h"

#define ALPHANUMERIC "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz" DIGITS

#define wrong_usage(...) report_failure(-EINVAL, __VA_ARGS__)

static const char help[] =
    "Usage: shmq-bridge export QUEUE --server URL --subject SUBJECT [OPTION...]\n"
    "       shmq-bridge import QUEUE --server URL --subject SUBJECT [OPTION...]\n"
    "\n"
    "Carry a queue's messages to a NATS JetStream stream, or a stream's to a queue.\n"
    "\n"
    "  --server URL          nats://HOST:PORT or tls://HOST:PORT; several, with commas\n"
    "  --subject SUBJECT     such as jobs or orders.eu\n"
    "  --name NAME           import: importers of one name share the messages\n"
    "  --in-flight N         messages that may await their acknowledgement (4096)\n"
    "  --ordered             one at a time, so that no failure reorders them\n"
    "  --socket PATH         the daemon's socket, in place of $SHMQ_SOCKET\n"
    "  -h, --help, --version\n"
    "\n"
    "For a stream or a consumer that does not exist yet:\n"
    "  --replicas N          copies of the stream (3 in a cluster, else 1)\n"
    "  --max-age TIME        drop messages of this age, imported or not (never)\n"
    "  --ack-wait TIME       import: redeliver a dead importer's messages after (10s)\n"
    "\n"
    "Security:\n"
    "  --tls-ca FILE         trust these authorities too\n"
    "  --tls-cert FILE --tls-key FILE\n"
    "  --credentials FILE    a NATS .creds file\n"
    "  --user NAME --password-file FILE\n"
    "  --token-file FILE\n";

static const struct option known[] = {
    {"server", required_argument, NULL, 's'},
    {"subject", required_argument, NULL, 'j'},
    {"name", required_argument, NULL, 'n'},
    {"in-flight", required_argument, NULL, 'f'},
    {"ordered", no_argument, NULL, 'o'},
    {"socket", required_argument, NULL, 'S'},
    {"replicas", required_argument, NULL, 'r'},
    {"max-age", required_argument, NULL, 'a'},
    {"ack-wait", required_argument, NULL, 'w'},
    {"tls-ca", required_argument, NULL, 'A'},
    {"tls-cert", required_argument, NULL, 'C'},
    {"tls-key", required_argument, NULL, 'K'},
    {"credentials", required_argument, NULL, 'c'},
    {"user", required_argument, NULL, 'u'},
    {"password-file", required_argument, NULL, 'p'},
    {"token-file", required_argument, NULL, 't'},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    {0},
};

bool servers_add(struct servers *servers, const char *address, size_t length) {
    if (length >= sizeof(servers->addresses[0]))
        return false;
    for (size_t i = 0; i < servers->count; i++)
        if (strncmp(servers->addresses[i], address, length) == 0 && servers->addresses[i][length] == '\0')
            return true;
    if (servers->count == SERVERS_MAX)
        return false;
    *(char *)mempcpy(servers->addresses[servers->count++], address, length) = '\0';
    return true;
}

static bool skip(const char **text, const char *prefix) {
    bool found = strncasecmp(*text, prefix, strlen(prefix)) == 0;

    *text += found ? strlen(prefix) : 0;
    return found;
}

/* The length of the HOST or HOST:PORT that `text` starts with, or 0. */
static size_t address_length(const char *text) {
    bool bracketed = text[0] == '[';
    size_t n = bracketed ? 1 + strspn(text + 1, ALPHANUMERIC ":.%") : strspn(text, ALPHANUMERIC ".-_");

    if (n == 0 || (bracketed && text[n++] != ']'))
        return 0;
    if (text[n] != ':')
        return n;
    size_t digits = strspn(text + n + 1, DIGITS);
    unsigned long port = strtoul(text + n + 1, NULL, 10);
    return digits > 0 && port > 0 && port <= UINT16_MAX ? n + 1 + digits : 0;
}

static int refuse_secret(void) {
    return wrong_usage(
        "a URL must not hold a password or a token, as every user can read a command line; use "
        "--user with --password-file, or --token-file");
}

static int parse_servers(struct options *options, const char *text) {
    if (strchr(text, '@'))
        return refuse_secret();
    do {
        text += strspn(text, BLANKS);
        if (!skip(&text, "nats://"))
            options->tls |= skip(&text, "tls://");

        const char *address = text;
        size_t length = address_length(address);
        text += length + (text[length] == '/');
        if (length == 0 || (*text != ',' && *text != '\0'))
            return wrong_usage(
                "--server: expected nats://HOST:PORT or tls://HOST:PORT, or several with commas");
        if (!servers_add(&options->servers, address, length))
            return wrong_usage("--server: give at most %d servers, with names of up to 255 bytes",
                               SERVERS_MAX);
    } while (skip(&text, ","));
    return 0;
}

static int parse_number(uint64_t *ret, const char *option, uint64_t max) {
    const char *why;

    if (parse_count(ret, optarg, max, &why) < 0 || *ret == 0)
        return wrong_usage("%s: expected a number from 1 to %" PRIu64, option, max);
    return 0;
}

static int parse_time(int64_t *ret, const char *option) {
    const char *why = "expected 1s or more";

    if (parse_duration(ret, optarg, &why) < 0 || *ret < NS_PER_S)
        return wrong_usage("%s: %s", option, why);
    return 0;
}

static int refuse_option(int letter, const char *word) {
    char name[32];
    struct nearest nearest = {.word = name};

    if (letter == ':')
        return wrong_usage("%s needs a value", word);
    if (optopt != 0 || !skip(&word, "--"))
        return wrong_usage("an option is unknown, or has a value that it does not take");
    (void)snprintf(name, sizeof(name), "%.*s", (int)strcspn(word, "="), word);
    for (const struct option *option = known; option->name; option++)
        nearest_offer(&nearest, option->name);
    if (nearest.best)
        return wrong_usage("unknown option --%s; did you mean --%s?", name, nearest.best);
    return wrong_usage("unknown or ambiguous option --%s", name);
}

static int take_option(struct options *options, int letter, const char *word) {
    const struct {
        int letter;
        const char **value;
    } texts[] = {
        {'j', &options->subject},  {'n', &options->name},          {'A', &options->tls_ca},
        {'C', &options->tls_cert}, {'K', &options->tls_key},       {'c', &options->credentials},
        {'u', &options->user},     {'p', &options->password_file}, {'t', &options->token_file},
    };

    for (size_t i = 0; i < ELEMENTS(texts); i++)
        if (texts[i].letter == letter) {
            *texts[i].value = optarg;
            return 0;
        }
    switch (letter) {
    case 's':
        return parse_servers(options, optarg);
    case 'f':
        return parse_number(&options->in_flight, "--in-flight", IN_FLIGHT_MAX);
    case 'r':
        return parse_number(&options->replicas, "--replicas", 5);
    case 'a':
        return parse_time(&options->max_age_ns, "--max-age");
    case 'w':
        return parse_time(&options->ack_wait_ns, "--ack-wait");
    case 'o':
        options->ordered = true;
        return 0;
    case 'S':
        return setenv("SHMQ_SOCKET", optarg, 1) < 0 ? wrong_usage("--socket: %s", strerror(errno)) : 0;
    default:
        return refuse_option(letter, word);
    }
}

static int check_subject(const char *subject, bool wildcards) {
    if (strlen(subject) > SUBJECT_MAX)
        return wrong_usage("--subject: it is longer than %d bytes", SUBJECT_MAX);
    if (subject[0] == '$' || strncmp(subject, "_INBOX.", strlen("_INBOX.")) == 0)
        return wrong_usage("--subject: those that start with $ or _INBOX are NATS's own");
    if (strpbrk(subject, " \"\\") || strcmp(printable(subject).text, subject) != 0)
        return wrong_usage("--subject: it cannot have spaces, control characters, \" or \\");

    for (const char *word = subject;; word += strcspn(word, ".") + 1) {
        size_t length = strcspn(word, ".");
        bool last = word[length] == '\0', wild = strcspn(word, "*>") < length;

        if (length == 0)
            return wrong_usage("--subject: expected words with one dot between them, such as orders.eu");
        if (wild && !wildcards)
            return wrong_usage("--subject: only import takes the wildcards * and >");
        if (wild && (length > 1 || word == subject || (*word == '>' && !last)))
            return wrong_usage("--subject: a wildcard is a whole word but not the first, and > is the last");
        if (last)
            return 0;
    }
}

static int check_combination(const struct options *options) {
    const char *name = options->name;

    if (options->servers.count == 0)
        return wrong_usage("give the NATS server, as in --server nats://HOST:4222");
    if (!options->subject)
        return wrong_usage("give the subject, as in --subject jobs");
    if (!options->import && (name || options->ack_wait_ns))
        return wrong_usage("--name and --ack-wait are for import");
    if (name && (!name[0] || strlen(name) > NATS_NAME_MAX || name[strspn(name, ALPHANUMERIC "-_=")]))
        return wrong_usage("--name: expected 1 to %d of A-Z a-z 0-9 - _ =", NATS_NAME_MAX);
    if (options->ordered && options->in_flight > 1)
        return wrong_usage("--ordered has one message in flight; leave out --in-flight");
    if (!options->tls_cert != !options->tls_key)
        return wrong_usage("--tls-cert and --tls-key go together");
    if (!options->user != !options->password_file)
        return wrong_usage("--user and --password-file go together");
    if (!!options->credentials + !!options->user + !!options->token_file > 1)
        return wrong_usage("give only one of --credentials, --user and --token-file");
    return check_subject(options->subject, options->import);
}

int options_parse(struct options *options, int argc, char **argv) {
    *options = (struct options){0};
    for (int i = 1; i < argc; i++)
        if (strstr(argv[i], "://") && strchr(argv[i], '@'))
            return refuse_secret();

    for (int letter; (letter = getopt_long(argc, argv, ":h", known, NULL)) >= 0;) {
        if (letter == 'h' || letter == 'V') {
            fputs(letter == 'h' ? help : "shmq-bridge " SHMQ_VERSION "\n", stdout);
            return 0;
        }
        if (take_option(options, letter, argv[optind - 1]) < 0)
            return -EINVAL;
    }

    if (argc - optind != 2 || !(strcmp(argv[optind], "export") == 0 || strcmp(argv[optind], "import") == 0))
        return wrong_usage("expected 'export QUEUE' or 'import QUEUE', and options");
    options->import = argv[optind][0] == 'i';
    options->queue = argv[optind + 1];
    options->tls |= options->tls_ca || options->tls_cert;
    if (options->in_flight == 0)
        options->in_flight = options->ordered ? 1 : 4096;
    return check_combination(options) < 0 ? -EINVAL : 1;
}
