/* The daemon's decoder: whatever it lets through must be safe to act on. */
#include "daemon/request.h"
#include "shm/name.h"
#include "tests/fuzz/fuzz.h"

static void decode(const void *bytes, size_t size) {
    struct failure why = {""};
    struct command command;
    const char *name, *reason;

    int r = request_decode(&command, bytes, size, &why);
    if (r < 0) {
        CHECK(r == -EAGAIN ? size < sizeof(struct request) : why.text[0] != '\0');
        for (const char *c = why.text; *c; c++)
            CHECK(*c >= ' ' && *c <= '~');
        return;
    }
    CHECK(size >= sizeof(struct request));
    CHECK(command.operation >= OPERATION_CREATE && command.operation < N_OPERATIONS);
    if (operation_takes_name(command.operation))
        CHECK(name_parse(&name, command.name, &reason) == 0 && !strchr(command.name, '/'));
    if (command.operation == OPERATION_CREATE) {
        const struct geometry *g = &command.geometry;

        CHECK(geometry_is_valid(g) && command.mode <= 0777);
        CHECK(kind_is_lock(g->kind) ? g->capacity == 0 && g->max_message == 0
                                    : g->capacity > 0 && g->segment_bytes / g->capacity >= g->max_message);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct request request = {
        .preamble = {PROTOCOL_MAGIC, PROTOCOL_VERSION}, .operation = OPERATION_CREATE, .name = "jobs"};

    decode(data, size);
    input_flip(&(struct input){data, size}, &request, sizeof(request));
    decode(&request, sizeof(request));
    return 0;
}
