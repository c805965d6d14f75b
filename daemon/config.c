#include "daemon/config.h"

#include <dirent.h>
#include <limits.h>

#include "daemon/request.h"
#include "internal/accounts.h"
#include "internal/units.h"
#include "shm/name.h"

#define DAEMON_FILE  "shmqd.conf"
#define QUEUE_SUFFIX ".queue"

/* The keys of a NAME.queue. Those before KEY_OWNER make up the geometry, and each comes after the ones that
 * decide what it may be. */
enum {
    KEY_KIND,
    KEY_COUNT,
    KEY_LOSSY,
    KEY_MAX_DELIVERIES,
    KEY_MAX_HANDLES,
    KEY_MAX_MESSAGE,
    KEY_CAPACITY,
    KEY_BYTES,
    KEY_OWNER,
    KEY_GROUP,
    KEY_MODE,
    KEY_DEAD_LETTER,
    N_QUEUE_KEYS,
};

static int parse_positive(uint64_t *ret, const char *text, bool is_size, uint64_t max, const char **ret_why) {
    int r = is_size ? parse_size(ret, text, ret_why) : parse_count(ret, text, max, ret_why);

    if (r >= 0 && *ret == 0)
        return refuse_value(-ERANGE, ret_why, "0 is ambiguous: give a number above it, or leave the key out");
    return r;
}

static void bad_value(struct faults *faults, const char *path, const struct setting *setting,
                      const char *why) {
    fault(faults, path, setting->line, "%s=%s: %s", setting->key, setting->value, why);
}

static void load_daemon(struct config *config, const char *path, struct faults *faults) {
    struct setting settings[N_RESOURCES] = {0};

    for (size_t i = 0; i < N_RESOURCES; i++)
        settings[i].key = quota_key(i);
    settings_read(settings, N_RESOURCES, path, "Daemon", faults);
    for (size_t i = 0; i < N_RESOURCES; i++) {
        const char *value = settings[i].value, *why;

        if (is_one_of(value, "infinity|unlimited"))
            config->limits[i] = UNLIMITED;
        else if (value[0] &&
                 parse_positive(&config->limits[i], value, i == RESOURCE_BYTES, UNLIMITED, &why) < 0)
            bad_value(faults, path, &settings[i], why);
    }
}

/* A user's own group is the queue's, until Group= says otherwise. */
static int parse_owner(struct ownership *ownership, const char *text, const char **ret_why) {
    bool numeric = id_parse(&ownership->uid, text) == 0;
    const struct passwd *user = numeric ? getpwuid(ownership->uid) : getpwnam(text);

    if (!user)
        return numeric ? 0
                       : refuse_value(-ENOENT, ret_why, "there is no such user; create it, or give a number");
    ownership->uid = user->pw_uid;
    ownership->gid = user->pw_gid;
    return 0;
}

static int parse_key(struct shmq_config *shape, struct blueprint *blueprint, size_t key, const char *text,
                     const char **ret_why) {
    struct ownership *ownership = &blueprint->ownership;
    uint64_t count = 0;
    int r;

    switch (key) {
    case KEY_KIND:
        return parse_kind(&shape->kind, text, ret_why);
    case KEY_COUNT:
        return parse_count(&shape->count, text, UINT64_MAX, ret_why);
    case KEY_CAPACITY:
        return parse_positive(&shape->capacity, text, false, UINT64_MAX, ret_why);
    case KEY_MAX_MESSAGE:
        return parse_positive(&shape->max_message, text, true, UINT64_MAX, ret_why);
    case KEY_BYTES:
        return parse_positive(&shape->bytes, text, true, UINT64_MAX, ret_why);
    case KEY_MAX_HANDLES:
    case KEY_MAX_DELIVERIES:
        r = parse_positive(&count, text, false, UINT32_MAX, ret_why);
        *(key == KEY_MAX_HANDLES ? &shape->max_handles : &shape->max_deliveries) = (uint32_t)count;
        return r;
    case KEY_LOSSY:
        shape->flags = is_one_of(text, "yes|true|on|1") ? SHMQ_LOSSY : 0;
        return shape->flags || is_one_of(text, "no|false|off|0")
                   ? 0
                   : refuse_value(-EINVAL, ret_why, "write yes or no");
    case KEY_DEAD_LETTER:
        r = name_parse(&text, text, ret_why);
        if (r >= 0)
            memcpy(blueprint->dead_letter.name, text, strlen(text) + 1);
        return r;
    case KEY_OWNER:
        return parse_owner(ownership, text, ret_why);
    case KEY_GROUP:
        r = group_find(&ownership->gid, text);
        return r < 0 ? refuse_value(r, ret_why, "there is no such group; create it, or give a number") : 0;
    default:
        return parse_mode(&ownership->mode, text, ret_why);
    }
}

static void load_queue(struct queue_config *queue, const char *path, struct faults *faults) {
    struct setting settings[N_QUEUE_KEYS] = {
        [KEY_KIND] = {.key = "Kind"},
        [KEY_COUNT] = {.key = "Count"},
        [KEY_LOSSY] = {.key = "Lossy"},
        [KEY_MAX_DELIVERIES] = {.key = "MaxDeliveries"},
        [KEY_MAX_HANDLES] = {.key = "MaxHandles"},
        [KEY_MAX_MESSAGE] = {.key = "MaxMessage"},
        [KEY_CAPACITY] = {.key = "Capacity"},
        [KEY_BYTES] = {.key = "Bytes"},
        [KEY_OWNER] = {.key = "Owner"},
        [KEY_GROUP] = {.key = "Group"},
        [KEY_MODE] = {.key = "Mode"},
        [KEY_DEAD_LETTER] = {.key = "DeadLetter"},
    };
    struct shmq_config shape = {.size = sizeof(shape)};
    struct blueprint *blueprint = &queue->blueprint;
    unsigned earlier_faults = faults->count;
    const char *why = NULL;

    *blueprint =
        (struct blueprint){.ownership = {geteuid(), getegid(), DEFAULT_MODE}, .dead_letter.configured = 1};
    (void)geometry_plan(&blueprint->geometry, &shape, &why);
    settings_read(settings, N_QUEUE_KEYS, path, "Queue", faults);

    /* Planning after each key lays a shape that cannot be at the door of the key that made it so. */
    for (size_t key = 0; key < N_QUEUE_KEYS; key++) {
        struct shmq_config tried = shape;

        if (settings[key].value[0] == '\0')
            continue;
        int r = parse_key(&tried, blueprint, key, settings[key].value, &why);
        if (key == KEY_KIND && tried.kind == SHMQ_BARRIER && settings[KEY_COUNT].value[0])
            tried.count = 1; /* until the next key */
        if (r >= 0)
            r = geometry_plan(&blueprint->geometry, &tried, &why);
        if (r < 0 && key == KEY_KIND)
            shape.kind = settings[KEY_LOSSY].value[0] ? SHMQ_BROADCAST : SHMQ_MPMC; /* one fault, not two */
        if (r < 0)
            bad_value(faults, path, &settings[key], why);
        else
            shape = tried;
    }
    queue->dead_letter_line = settings[KEY_DEAD_LETTER].line;
    why = dead_letter_fault(queue->name, blueprint->dead_letter.name, shape.max_deliveries);
    if (why && faults->count == earlier_faults)
        bad_value(faults, path,
                  &settings[blueprint->dead_letter.name[0] ? KEY_DEAD_LETTER : KEY_MAX_DELIVERIES], why);
}

static void add_queue(struct config *config, const char *file, const char *path, struct faults *faults) {
    char stem[NAME_MAX + 1];
    const char *name, *why;

    (void)snprintf(stem, sizeof(stem), "%.*s", (int)(strlen(file) - strlen(QUEUE_SUFFIX)), file);
    if (name_parse(&name, stem, &why) < 0) {
        fault(faults, path, 0, "the file's name is the queue's, and %s; rename it", why);
        name = "";
    }
    for (size_t i = 0; name[0] && i < config->n_queues; i++)
        if (strcmp(config->queues[i].name, name) == 0)
            fault(faults, path, 0, "another file describes queue '%s' too; keep one", name);

    struct queue_config *queue = &config->queues[config->n_queues++];
    memcpy(queue->name, name, strlen(name) + 1);
    load_queue(queue, path, faults);
}

static bool ends_with(const char *file, const char *suffix) {
    return strlen(file) >= strlen(suffix) && strcasecmp(file + strlen(file) - strlen(suffix), suffix) == 0;
}

/* Surely meant to be read, so passing over it in silence would mislead. */
static bool is_misnamed(const char *file) {
    return ends_with(file, QUEUE_SUFFIX ".txt") || strcasecmp(file, DAEMON_FILE ".txt") == 0 ||
           (strcasecmp(file, DAEMON_FILE) == 0 && strcmp(file, DAEMON_FILE) != 0);
}

/* Hidden files, and the backups of editors and package managers, are not configuration. */
static int is_config_file(const struct dirent *entry) {
    const char *file = entry->d_name;

    return file[0] != '.' &&
           (ends_with(file, QUEUE_SUFFIX) || strcmp(file, DAEMON_FILE) == 0 || is_misnamed(file));
}

static void load_file(struct config *config, const char *directory, const char *file, struct faults *faults) {
    char path[PATH_MAX + NAME_MAX + 2];

    (void)snprintf(path, sizeof(path), "%s/%s", directory, file);
    if (is_misnamed(file))
        fault(faults, path, 0, "only " DAEMON_FILE " and NAME" QUEUE_SUFFIX " are read; rename the file");
    else if (strcmp(file, DAEMON_FILE) == 0)
        load_daemon(config, path, faults);
    else
        add_queue(config, file, path, faults);
}

/* A target that has no file may be created later, so only those that have one can be judged. */
static void check_dead_letter(const struct config *config, const struct queue_config *queue,
                              const char *directory, struct faults *faults) {
    char path[PATH_MAX + NAME_MAX + 2];

    for (size_t i = 0; i < config->n_queues; i++) {
        const struct queue_config *target = &config->queues[i];
        uint32_t kind = target->blueprint.geometry.kind;

        if (strcmp(target->name, queue->blueprint.dead_letter.name) != 0 || !target->name[0] ||
            kind == SHMQ_MPMC || kind == SHMQ_UNBOUNDED)
            continue;
        (void)snprintf(path, sizeof(path), "%s/%s" QUEUE_SUFFIX, directory, queue->name);
        fault(faults, path, queue->dead_letter_line,
              "DeadLetter=%s: that queue is %s; it must be mpmc or unbounded", target->name, kind_name(kind));
    }
}

int config_load(struct config *ret, const char *directory, bool optional, void (*report)(const char *line)) {
    AUTO(freep) struct dirent **entries = NULL;
    AUTO(config_clear) struct config config = {0};
    struct faults faults = {.report = report};

    int count = scandir(directory, &entries, is_config_file, alphasort);
    if (count < 0 && !(optional && errno == ENOENT))
        fault(&faults, directory, 0, "cannot read the directory: %s", strerror(errno));
    if (count > 0 && !(config.queues = calloc((size_t)count, sizeof(*config.queues))))
        fault(&faults, directory, 0, "out of memory");

    for (int i = 0; i < count; i++) {
        if (config.queues)
            load_file(&config, directory, entries[i]->d_name, &faults);
        free(entries[i]);
    }
    for (size_t i = 0; config.queues && i < config.n_queues; i++)
        check_dead_letter(&config, &config.queues[i], directory, &faults);
    if (faults.count > 0)
        return -EINVAL;
    *ret = config;
    config.queues = NULL;
    return 0;
}

void config_clear(struct config *config) {
    free(config->queues);
    *config = (struct config){0};
}
