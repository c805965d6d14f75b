/* qctl list and qctl status. */
#include <grp.h>

#include "client/qctl/colour.h"
#include "client/qctl/json.h"
#include "client/qctl/monitor/figures.h"
#include "client/qctl/names.h"
#include "client/qctl/queues/verbs.h"
#include "client/qctl/report.h"
#include "client/qctl/table.h"
#include "internal/text.h"

static struct printable group_name(uint32_t gid) {
    const struct group *group = getgrgid(gid);
    return name_or_number(group ? group->gr_name : NULL, gid);
}

/* "64K": one word, so that a row splits at its blanks. */
static struct size_text short_size(uint64_t bytes) {
    struct size_text size = format_size(bytes);
    char *blank = strchr(size.text, ' ');

    blank[0] = blank[1];
    blank[1] = '\0';
    return size;
}

static const char *state_colour(const struct shmq_status *status) {
    if (!status_is_usable(status))
        return COLOUR_RED;
    return status->state == SHMQ_STATE_OPEN ? COLOUR_GREEN : COLOUR_YELLOW;
}

static void add_name_and_state(struct table *table, const struct shmq_status *status) {
    table_text(table, status->name);
    table_text(table, status_kind(status));
    table_text(table, status_state(status));
    table_colour(table, state_colour(status));
}

static int print_queues(struct shmq_status *const *list, bool legend) {
    static const struct column columns[] = {
        {"NAME", false},   {"KIND", false},    {"STATE", false},   {"DEPTH", true}, {"CAPACITY", true},
        {"MAX-MSG", true}, {"ENQUEUED", true}, {"DEQUEUED", true}, {"PROD", true},  {"CONS", true},
    };
    struct table table = table_new(columns, ELEMENTS(columns), legend);

    for (const struct shmq_status *status; (status = *list); list++) {
        if (kind_is_lock(status->kind))
            continue;
        add_name_and_state(&table, status);
        table_number(&table, status->depth);
        table_number(&table, status->capacity);
        table_text(&table, short_size(status->max_message).text);
        table_number(&table, status->enqueued);
        table_number(&table, status->dequeued);
        table_number(&table, count_handles(status, SHMQ_PRODUCER));
        table_number(&table, count_handles(status, SHMQ_CONSUMER));
    }
    return table_print(&table);
}

static int print_locks(struct shmq_status *const *list, bool legend) {
    static const struct column columns[] = {
        {"NAME", false}, {"KIND", false},   {"STATE", false}, {"PERMITS", true},
        {"HELD", true},  {"WAITING", true}, {"TAKEN", true},  {"PARTIES", true},
    };
    struct table table = table_new(columns, ELEMENTS(columns), legend);

    for (const struct shmq_status *status; (status = *list); list++) {
        if (!kind_is_lock(status->kind))
            continue;
        add_name_and_state(&table, status);
        if (status->kind == SHMQ_SEMAPHORE)
            table_number(&table, status->depth);
        else
            table_text(&table, "-");
        table_number(&table, status->held);
        table_number(&table, count_waiters(status));
        table_number(&table, status->dequeued);
        table_number(&table, status->n_handles);
    }
    return table_print(&table);
}

static int print_list(struct shmq_status *const *list, bool legend) {
    bool queues = false, locks = false;

    for (size_t i = 0; list[i]; i++)
        *(kind_is_lock(list[i]->kind) ? &locks : &queues) = true;
    if (legend && !list[0])
        puts("No queues. Make one with 'qctl create NAME'.");
    if (queues && print_queues(list, legend) != EXIT_SUCCESS)
        return EXIT_FAILURE;
    if (legend && queues && locks)
        putchar('\n');
    return locks ? print_locks(list, legend) : EXIT_SUCCESS;
}

static json_t *json_from_list(struct shmq_status *const *list) {
    json_auto_t *array = json_array();

    for (; *list; list++)
        if (json_array_append_new(array, json_from_status(*list)) < 0)
            return NULL;
    return TAKE(array);
}

int verb_list(const struct options *options) {
    struct shmq_status **list;

    if (shmq_list(&list) < 0)
        return fail("%s", shmq_last_error());

    int result = GIVEN(options, JSON) ? json_print(json_from_list(list))
                                      : print_list(list, !GIVEN(options, NO_LEGEND));
    shmq_list_free(list);
    return result;
}

static int print_handles(const struct shmq_status *status, bool legend) {
    bool lock = kind_is_lock(status->kind);
    const struct column columns[] = {
        {"PID", true},  {"USER", false},  {"ROLE", false},    {lock ? "TAKEN" : "MESSAGES", true},
        {"HELD", true}, {"STATE", false}, {"COMMAND", false},
    };
    struct table table = table_new(columns, ELEMENTS(columns), legend);

    for (uint32_t i = 0; i < status->n_handles; i++) {
        const struct shmq_handle_status *handle = status->handles[i];

        if (handle->pid > 0)
            table_number(&table, (uint64_t)handle->pid);
        else
            table_text(&table, "-");
        table_text(&table, user_name(handle->uid).text);
        table_text(&table, lock ? party_role(status, handle) : handle_role(handle));
        table_number(&table, handle->messages);
        table_number(&table, handle->held);
        table_text(&table, handle_state(handle));
        if (handle->activity & SHMQ_STOPPED)
            table_colour(&table, COLOUR_RED);
        table_text(&table, handle->comm);
    }
    return table_print(&table);
}

static void print_messages(const struct shmq_status *status) {
    bool full = status->room == 0 && !status_is_lossy(status);

    printf("  Capacity: %" PRIu64 " message%s of up to %s\n", status->capacity, plural(status->capacity),
           format_size(status->max_message).text);
    printf("    Memory: %s, %s %s\n", format_size(status->segment_bytes).text,
           status->kind == SHMQ_UNBOUNDED ? "with a ceiling of" : "of which the ring is",
           format_size(status->bytes).text);
    if (!status_is_usable(status))
        return;
    printf("     Depth: %" PRIu64 " waiting, %" PRIu64 " held%s%s%s\n", status->depth, status->held,
           colour(COLOUR_YELLOW), full ? " (full)" : "", colour(COLOUR_OFF));
    printf("    Totals: %" PRIu64 " enqueued, %" PRIu64 " dequeued, %" PRIu64 " redelivered, %" PRIu64
           " abandoned\n",
           status->enqueued, status->dequeued, status->redelivered, status->abandoned);
    if (status->most_deliveries > 1)
        printf("   Retries: a message here has had %" PRIu32 " deliveries\n", status->most_deliveries);
    if (status->max_deliveries != 0)
        printf("  Failures: to '%s' after %" PRIu32 " deliveries; %" PRIu64 " moved, %" PRIu64
               " still here\n",
               printable(status->dead_letter).text, status->max_deliveries, status->dead_lettered,
               status->spent);
}

static void print_lock(const struct shmq_status *status) {
    uint32_t waiters = count_waiters(status);

    if (status->kind == SHMQ_BARRIER) {
        printf("   Arrived: %" PRIu64 " of %" PRIu64 "\n", status->depth, status->count);
        printf("    Totals: %" PRIu64 " passed, %" PRIu64 " died\n", status->dequeued, status->abandoned);
        return;
    }
    if (status->kind == SHMQ_SEMAPHORE)
        printf("   Permits: %" PRIu64 " free, %" PRIu64 " held, %" PRIu32 " waiting; %" PRIu64 " at first\n",
               status->depth, status->held, waiters, status->count);
    else if (status->held > 0)
        printf("      Lock: %" PRIu64 " holding, %" PRIu32 " waiting\n", status->held, waiters);
    else
        printf("      Lock: free, %" PRIu32 " waiting\n", waiters);
    printf("    Totals: %" PRIu64 " taken, ", status->dequeued);
    if (status->kind == SHMQ_SEMAPHORE)
        printf("%" PRIu64 " posted, ", status->enqueued);
    printf("%" PRIu64 " abandoned\n", status->abandoned);
}

static int print_status(const struct shmq_status *status, bool legend) {
    char problem[1024];

    printf("%s%s%s - %s%s%s\n", colour(COLOUR_BOLD), printable(status->name).text, colour(COLOUR_OFF),
           status->flags & SHMQ_LOSSY ? "lossy " : "", status_kind(status),
           kind_is_lock(status->kind) ? "" : " queue");
    printf("     State: %s%s%s\n", colour(state_colour(status)), status_state(status), colour(COLOUR_OFF));
    if (status->problem[0])
        printf("   Problem: %s\n",
               text_escape(problem, sizeof(problem), status->problem, strlen(status->problem)));
    printf("     Owner: %s:%s, mode %04" PRIo32 "\n", user_name(status->uid).text,
           group_name(status->gid).text, status->mode);
    if (!kind_is_lock(status->kind))
        print_messages(status);
    if (!status_is_usable(status))
        return EXIT_SUCCESS;
    if (kind_is_lock(status->kind))
        print_lock(status);
    printf("   Handles: %" PRIu32 " of %" PRIu32 "\n", status->n_handles, status->max_handles);
    if (status->n_handles == 0)
        return EXIT_SUCCESS;
    putchar('\n');
    return print_handles(status, legend);
}

int verb_status(const struct options *options) {
    struct shmq_status *status;

    int r = shmq_get_status(&status, options->words[0]);
    if (r < 0)
        return fail_name(r, options->words[0]);

    int result = GIVEN(options, JSON) ? json_print(json_from_status(status))
                                      : print_status(status, !GIVEN(options, NO_LEGEND));
    shmq_status_free(status);
    return result;
}
