#include "client/qctl/json.h"

#include "client/qctl/names.h"
#include "client/qctl/report.h"
#include "internal/text.h"

/* JSON cannot carry bytes that are not UTF-8: such a string is escaped as it would be in a table. */
static json_t *json_text(const char *text) {
    json_t *exact = json_string(text);
    return exact ? exact : json_string(printable(text).text);
}

static json_t *json_hex(const void *data, size_t size) {
    static const char digits[] = "0123456789abcdef";
    const unsigned char *bytes = data;
    AUTO(freep) char *hex = malloc(2 * size + 1);

    if (!hex)
        return NULL;
    for (size_t i = 0; i < size; i++) {
        hex[2 * i] = digits[bytes[i] >> 4];
        hex[2 * i + 1] = digits[bytes[i] & 15];
    }
    return json_stringn_nocheck(hex, 2 * size);
}

static json_t *json_count(uint64_t n) {
    return n <= INT64_MAX ? json_integer((json_int_t)n) : json_real((double)n);
}

struct member {
    const char *key;
    json_t *value;
};

static json_t *json_members(const struct member *members, size_t count) {
    json_t *object = json_object();
    int failed = 0;

    for (size_t i = 0; i < count; i++)
        failed |= json_object_set_new(object, members[i].key, members[i].value);
    if (!failed)
        return object;
    json_decref(object);
    return NULL;
}

json_t *json_from_handle(const struct shmq_handle_status *handle) {
    const struct member members[] = {
        {"pid", json_integer(handle->pid)},
        {"comm", json_text(handle->comm)},
        {"uid", json_count(handle->uid)},
        {"role", json_string(handle_role(handle))},
        {"state", json_string(handle_state(handle))},
        {"asleep", json_boolean(handle->activity & SHMQ_ASLEEP)},
        {"stopped", json_boolean(handle->activity & SHMQ_STOPPED)},
        {"event_loop", json_boolean(handle->activity & SHMQ_HAS_FD)},
        {"busy_poll", json_boolean(handle->flags & SHMQ_BUSY_POLL)},
        {"hangup", json_boolean(handle->flags & SHMQ_HANGUP)},
        {"shared", json_boolean(handle->activity & SHMQ_SHARED)},
        {"on_condition", json_boolean(handle->activity & SHMQ_ON_CONDITION)},
        {"messages", json_count(handle->messages)},
        {"held", json_count(handle->held)},
        {"backlog", json_count(handle->backlog)},
    };
    return json_members(members, ELEMENTS(members));
}

static json_t *json_from_handles(const struct shmq_status *status) {
    json_auto_t *array = json_array();

    for (uint32_t i = 0; i < status->n_handles; i++)
        if (json_array_append_new(array, json_from_handle(status->handles[i])) < 0)
            return NULL;
    return TAKE(array);
}

json_t *json_from_status(const struct shmq_status *status) {
    const struct member members[] = {
        {"name", json_text(status->name)},
        {"id", json_hex(status->id, sizeof(status->id))},
        {"kind", json_string(status_kind(status))},
        {"state", json_string(status_state(status))},
        {"problem", json_text(status->problem)},
        {"uid", json_count(status->uid)},
        {"gid", json_count(status->gid)},
        {"mode", json_sprintf("%04" PRIo32, status->mode)},
        {"capacity", json_count(status->capacity)},
        {"max_message", json_count(status->max_message)},
        {"bytes", json_count(status->bytes)},
        {"segment_bytes", json_count(status->segment_bytes)},
        {"depth", json_count(status->depth)},
        {"held", json_count(status->held)},
        {"room", json_count(status->room)},
        {"most_deliveries", json_count(status->most_deliveries)},
        {"enqueued", json_count(status->enqueued)},
        {"dequeued", json_count(status->dequeued)},
        {"redelivered", json_count(status->redelivered)},
        {"abandoned", json_count(status->abandoned)},
        {"lossy", json_boolean(status->flags & SHMQ_LOSSY)},
        {"dead_letter", json_text(status->dead_letter)},
        {"max_deliveries", json_count(status->max_deliveries)},
        {"spent", json_count(status->spent)},
        {"dead_lettered", json_count(status->dead_lettered)},
        {"count", json_count(status->count)},
        {"max_handles", json_count(status->max_handles)},
        {"handles", json_from_handles(status)},
    };
    return json_members(members, ELEMENTS(members));
}

json_t *json_from_excerpt(const struct shmq_message *message, size_t shown, bool hex) {
    json_t *text = hex ? NULL : json_stringn(message->data, shown);
    const struct member members[] = {
        {"id", json_count(message->id)},
        {"deliveries", json_count(message->deliveries)},
        {"missed", json_count(message->missed)},
        {"size", json_count(message->size)},
        {text ? "text" : "hex", text ? text : json_hex(message->data, shown)},
    };
    return json_members(members, ELEMENTS(members));
}

json_t *json_from_message(const struct shmq_message *message) {
    return json_from_excerpt(message, message->size, false);
}

static char *json_dump(json_t *value, size_t layout) {
    char *text = json_dumps(value, layout | JSON_ENSURE_ASCII);

    json_decref(value);
    return text;
}

char *json_to_line(json_t *value) {
    return json_dump(value, JSON_COMPACT);
}

int json_print(json_t *value) {
    AUTO(freep) char *text = json_dump(value, isatty(STDOUT_FILENO) ? JSON_INDENT(2) : JSON_COMPACT);

    if (!text)
        return fail_memory();
    puts(text);
    return EXIT_SUCCESS;
}

int json_print_outcome(const char *name, const char *key, json_t *value) {
    const struct member members[] = {{"name", json_text(name + (name[0] == '/'))}, {key, value}};
    return json_print(json_members(members, ELEMENTS(members)));
}
