#include "tests/bridge/bridge.h"

#include <fcntl.h>

#include "tests/support/message.h"

struct daemon *here, *there;
struct server *nats;

static struct bridge bridges[64];
static size_t n_bridges;

int world_setup_cold(void **state) {
    daemon_setup_stopped(state);
    here = *state;
    there = daemon_new();
    nats = server_new(here->directory);
    n_bridges = 0;
    return 0;
}

int world_setup(void **state) {
    world_setup_cold(state);
    daemon_start(here);
    daemon_start(there);
    server_start(nats, "");
    return 0;
}

int world_teardown(void **state) {
    /* A test that passes has ended its bridges. */
    for (size_t i = 0; i < n_bridges; i++)
        if (bridges[i].pid > 0)
            fprintf(stderr, "bridge %zu was left:\n%s", i, bridge_log(&bridges[i]));
    servers_clean_up();
    return daemon_teardown(state);
}

struct bridge *bridge_spawn(const struct daemon *daemon, const char *const *arguments) {
    const char *argv[32] = {BIN_DIR "/shmq-bridge"};

    for (size_t i = 0; arguments[i]; i++) {
        assert_true(i + 2 < ELEMENTS(argv));
        argv[i + 1] = arguments[i];
    }
    assert_true(n_bridges < ELEMENTS(bridges));
    struct bridge *bridge = &bridges[n_bridges++];
    snprintf(bridge->log, sizeof(bridge->log), "%s/bridge%zu.log", daemon->directory, n_bridges);

    AUTO(closep) int log = MUST(open(bridge->log, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644));
    daemon_use(daemon);
    bridge->pid = child_spawn(argv, -1, log, log);
    return bridge;
}

const char *bridge_log(const struct bridge *bridge) {
    return file_text(bridge->log);
}

struct bridge *bridge_await(struct bridge *bridge, const char *text) {
    AWAIT(strstr(bridge_log(bridge), text) || !child_is_running(bridge->pid));
    assert_contains(bridge_log(bridge), text);
    return bridge;
}

const char *bridge_join(struct bridge *bridge, int expected) {
    AWAIT(!child_is_running(bridge->pid));
    int status = child_wait(bridge->pid);

    if (status != W_EXITCODE(expected, 0))
        FAIL("the bridge ended with wait status %#x, not exit status %d", status, expected);
    bridge->pid = 0;
    return bridge_log(bridge);
}

void bridge_kill(struct bridge *bridge) {
    child_kill(bridge->pid);
    bridge->pid = 0;
}

void bridge_stop(struct bridge *bridge) {
    assert_true(bridge->pid > 0 && child_is_running(bridge->pid));
    MUST(kill(bridge->pid, SIGTERM));
    bridge_join(bridge, 0);
}

void queue_create(const struct daemon *daemon, const char *name, const struct shmq_config *config) {
    daemon_use(daemon);
    assert_result(shmq_create(name, config), 1);
}

shmq *queue_attach(const struct daemon *daemon, const char *name, unsigned role) {
    shmq *q;

    daemon_use(daemon);
    assert_ok(shmq_attach(&q, name, role, PATIENCE_NS));
    return q;
}

const struct shmq_status *queue_status(const struct daemon *daemon, const char *name) {
    static struct shmq_status figures;
    struct shmq_status *status;

    daemon_use(daemon);
    assert_ok(shmq_get_status(&status, name));
    figures = *status;
    shmq_status_free(status);
    return &figures;
}

void send_numbers(uint64_t first, uint64_t end, size_t size) {
    AUTO(detachp) shmq *q = queue_attach(here, "jobs", SHMQ_PRODUCER);

    for (uint64_t number = first; number < end; number++) {
        struct shmq_message m;

        assert_ok(shmq_reserve(q, &m, size, PATIENCE_NS));
        message_write(m.data, size, 0, number);
        assert_ok(shmq_commit(q, &m));
    }
}

uint64_t take_number(shmq *q) {
    struct shmq_message m;
    struct stamp stamp;

    assert_ok(shmq_acquire(q, &m, PATIENCE_NS));
    assert_true(message_read(&stamp, m.data, m.size));
    assert_ok(shmq_release(q, &m));
    return stamp.number;
}

void expect_numbers(const char *name, uint64_t first, uint64_t end) {
    AUTO(detachp) shmq *q = queue_attach(there, name, SHMQ_CONSUMER);

    for (uint64_t number = first; number < end; number++)
        assert_int_equal(take_number(q), number);
}
