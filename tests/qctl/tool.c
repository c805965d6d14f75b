#include "tests/qctl/tool.h"

#include <sys/mman.h>

int file_with(const void *data, size_t size) {
    int fd = MUST(memfd_create("qctl-test", MFD_CLOEXEC));

    assert_result(pwrite(fd, data, size, 0), (int64_t)size);
    return fd;
}

struct tool tool_start(const char *const argv[], int in, int out) {
    struct tool tool = {.out = child_output_file(), .err = child_output_file()};

    if (in < 0)
        in = file_with("", 0);
    tool.pid = child_spawn(argv, in, out < 0 ? tool.out : out, tool.err);
    closep(&in);
    closep(&out);
    return tool;
}

static size_t take_text(int fd, char *text, size_t size) {
    size_t length = (size_t)MUST(pread(fd, text, size - 1, 0));

    text[length] = '\0';
    close(fd);
    return length;
}

const struct outcome *tool_finish(struct tool tool) {
    static struct outcome outcome;
    int status = child_wait(tool.pid);

    outcome.status = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    outcome.out_size = take_text(tool.out, outcome.out, sizeof(outcome.out));
    take_text(tool.err, outcome.err, sizeof(outcome.err));
    /* A sanitizer exits with 1, as does a failure that a test expects. */
    if (strstr(outcome.err, "Sanitizer") || strstr(outcome.err, "runtime error"))
        FAIL("%s", outcome.err);
    return &outcome;
}

json_t *json_of(const struct outcome *outcome) {
    static json_t *value;

    json_decref(value);
    value = json_loadb(outcome->out, outcome->out_size, JSON_REJECT_DUPLICATES, NULL);
    if (outcome->status != 0 || !value)
        FAIL("expected JSON, got status %d and: %s%s", outcome->status, outcome->out, outcome->err);
    return value;
}

json_int_t figure(const char *name, const char *key) {
    json_t *value = json_object_get(json_of(QCTL("--json", "status", name)), key);

    if (!json_is_integer(value))
        FAIL("the status has no number %s", key);
    return json_integer_value(value);
}

void check_prints(const struct outcome *outcome, const char *text, size_t size, const char *file, int line) {
    if (outcome->status != 0 || outcome->err[0])
        check_failed(file, line, "status %d: %s", outcome->status, outcome->err);
    if (outcome->out_size != size || memcmp(outcome->out, text, size) != 0)
        check_failed(file, line, "expected '%s', got '%s'", text, outcome->out);
}

void check_fails(const struct outcome *outcome, int status, const char *reason, const char *file, int line) {
    if (outcome->status != status)
        check_failed(file, line, "expected status %d, got %d: %s", status, outcome->status, outcome->err);
    check_contains(outcome->err, reason, file, line);
}
