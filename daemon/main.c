/* shmqd: the command line, and the defaults that follow from who runs it. */
#include <fcntl.h>
#include <getopt.h>
#include <inttypes.h>
#include <signal.h>

#include "daemon/config.h"
#include "daemon/listener.h"
#include "daemon/log.h"
#include "daemon/queue.h"
#include "daemon/service.h"
#include "internal/places.h"
#include "internal/text.h"

#define EXIT_USAGE 2
#define GO_ON      (-1)

#define SYSTEM_PREFIX     "shmq"
#define SYSTEM_CONFIG_DIR "/etc/shmq"

static const char help[] =
    "Usage: shmqd [--socket PATH] [--prefix PREFIX] [--config-dir DIR] [--check]\n"
    "\n"
    "Create shared-memory message queues and hand them to the processes that may use them.\n"
    "Runs in the foreground. SIGHUP reloads; SIGTERM and SIGINT stop it, and the queues remain.\n"
    "\n"
    "  --socket PATH     listen here\n"
    "  --prefix PREFIX   keep queue NAME in /dev/shm/PREFIX.NAME\n"
    "  --config-dir DIR  read shmqd.conf and *.queue here\n"
    "  --check           report every fault in the configuration, and exit\n"
    "  -h, --help        show this text\n"
    "  --version         show the version\n"
    "\n"
    "Defaults   the system's daemon   a user's own\n"
    "  socket   " SYSTEM_SOCKET "      $XDG_RUNTIME_DIR/shmq/socket\n"
    "  prefix   " SYSTEM_PREFIX "                  shmq-UID\n"
    "  config   " SYSTEM_CONFIG_DIR "             ~/.config/shmq\n"
    "\n"
    "Example: shmqd --socket /tmp/try.sock --prefix try &\n"
    "         SHMQ_SOCKET=/tmp/try.sock qctl create jobs\n";

static int wrong_usage(const char *problem, const char *word) {
    log_service(LOG_ERR, "%s '%s'; see 'shmqd --help'", problem, word);
    return EXIT_USAGE;
}

static int finish_output(void) {
    return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* Returns GO_ON or an exit status. */
static int parse_arguments(struct service_options *options, bool *check, int argc, char **argv) {
    static const struct option known[] = {
        {"socket", required_argument, NULL, 's'},
        {"prefix", required_argument, NULL, 'p'},
        {"config-dir", required_argument, NULL, 'd'},
        {"check", no_argument, NULL, 'c'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},
        {0},
    };

    for (int option; (option = getopt_long(argc, argv, ":h", known, NULL)) >= 0;) {
        if (option == ':' || (optarg && optarg[0] == '\0'))
            return wrong_usage("a value is missing for",
                               argv[optind - 1][0] ? argv[optind - 1] : argv[optind - 2]);
        switch (option) {
        case 's':
            options->socket_path = optarg;
            break;
        case 'p':
            options->prefix = optarg;
            break;
        case 'd':
            options->config_dir = optarg;
            break;
        case 'c':
            *check = true;
            break;
        case 'h':
        case 'v':
            fputs(option == 'h' ? help : "shmqd " SHMQ_VERSION "\n", stdout);
            return finish_output();
        default:
            return wrong_usage("unknown option",
                               optopt ? (char[]){'-', (char)optopt, '\0'} : argv[optind - 1]);
        }
    }
    if (optind < argc)
        return wrong_usage("unexpected argument", argv[optind]);
    if (options->prefix && !prefix_is_valid(options->prefix))
        return wrong_usage("a prefix is 1 to 48 of A-Z a-z 0-9 _ - and does not start with -, unlike",
                           options->prefix);
    return GO_ON;
}

static const char *own_config_dir(void) {
    static char path[PATH_MAX];
    const char *base = getenv("XDG_CONFIG_HOME"), *home = getenv("HOME");

    if (base && base[0] == '/')
        (void)snprintf(path, sizeof(path), "%s/shmq", base);
    else
        (void)snprintf(path, sizeof(path), "%s/.config/shmq", home ? home : "/nonexistent");
    return path;
}

/* The system's daemon is the one at the system's socket, or root's at any but root's own. */
static void apply_defaults(struct service_options *options) {
    static char own_socket[PATH_MAX], own_prefix[32];

    own_socket_path(own_socket);
    (void)snprintf(own_prefix, sizeof(own_prefix), SYSTEM_PREFIX "-%u", geteuid());
    if (!options->socket_path)
        options->socket_path = geteuid() == 0 ? SYSTEM_SOCKET : own_socket;

    bool system = strcmp(options->socket_path, SYSTEM_SOCKET) == 0 ||
                  (geteuid() == 0 && strcmp(options->socket_path, own_socket) != 0);
    if (!options->prefix)
        options->prefix = system ? SYSTEM_PREFIX : own_prefix;
    options->config_optional = !options->config_dir;
    if (!options->config_dir)
        options->config_dir = system ? SYSTEM_CONFIG_DIR : own_config_dir();
}

static void print_fault(const char *line) {
    fprintf(stderr, "%s\n", line);
}

static void print_queue(const char *name, const struct blueprint *blueprint) {
    const struct ownership *ownership = &blueprint->ownership;
    const char *dead_letter = blueprint->dead_letter.name;

    printf("%s: %s%s%s, owner %u, group %u, mode %04o\n", name, describe_geometry(&blueprint->geometry).text,
           dead_letter[0] ? ", dead_letter " : "", dead_letter, ownership->uid, ownership->gid,
           ownership->mode);
}

static int check_config(const struct service_options *options) {
    AUTO(config_clear) struct config config = {0};

    if (config_load(&config, options->config_dir, options->config_optional, print_fault) < 0)
        return EXIT_FAILURE;
    for (size_t i = 0; i < N_RESOURCES; i++)
        if (config.limits[i] == UNLIMITED)
            printf("%s=infinity\n", quota_key(i));
        else if (config.limits[i] != 0)
            printf("%s=%" PRIu64 "\n", quota_key(i), config.limits[i]);
    for (const struct queue_config *queue = config.queues; queue < config.queues + config.n_queues; queue++)
        print_queue(queue->name, &queue->blueprint);
    printf("%s: no faults\n", printable(options->config_dir).text);
    return finish_output();
}

static void prepare_process(void) {
    /* Were standard error closed, a segment could take its number and receive the log. */
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0)
            (void)open("/dev/null", O_RDWR);
    /* Every file is given its exact mode. */
    umask(0);
    (void)signal(SIGPIPE, SIG_IGN);
    (void)signal(SIGXFSZ, SIG_IGN);
    log_open();
}

int main(int argc, char **argv) {
    struct service_options options = {0};
    struct listener listener = {.fd = -1};
    struct failure why;
    bool check = false;

    prepare_process();
    int status = parse_arguments(&options, &check, argc, argv);
    if (status != GO_ON)
        return status;

    int inherited = check ? 0 : listener_inherit(&listener, &why);
    if (inherited < 0) {
        log_service(LOG_ERR, "%s", why.text);
        return EXIT_FAILURE;
    }
    if (inherited && !options.socket_path)
        options.socket_path = listener.address.sun_path;
    apply_defaults(&options);
    if (check)
        return check_config(&options);
    return service_run(&options, &listener) < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
