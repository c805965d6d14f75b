/* Each finding of qctl doctor, staged; and systems that are well. */
#include <sys/prctl.h>
#include <sys/resource.h>

#include "internal/places.h"
#include "tests/daemon/stage.h"
#include "tests/qctl/tool.h"

/* Whoever is staged as stuck stays so, and a short look will do. */
#define DOCTOR(...) QCTL("doctor", "--timeout", "20ms", __VA_ARGS__)

/* There must be just this one. Returns it as JSON text, valid until the next run of qctl. */
static const char *assert_finding(const char *code, const char *part) {
    const struct outcome *outcome = DOCTOR("--json");
    json_auto_t *findings = json_loads(outcome->out, 0, NULL);

    if (outcome->status != 1 || json_array_size(findings) != 1)
        FAIL("expected %s, got status %d and: %s%s", code, outcome->status, outcome->out, outcome->err);
    assert_string_equal(json_string_value(json_object_get(json_array_get(findings, 0), "finding")), code);
    assert_contains(outcome->out, part);
    return outcome->out;
}

static void assert_well(void) {
    assert_prints(DOCTOR("--json"), "[]\n");
}

static const char *with_pid(const char *prefix, pid_t pid) {
    static char text[64];

    snprintf(text, sizeof(text), "%s %d", prefix, pid);
    return text;
}

static shmq *attach(const char *name, unsigned role) {
    shmq *q = NULL;

    assert_ok(shmq_attach(&q, name, role, 0));
    return q;
}

/* A process that attaches to "q", takes a loan if asked to, and then does nothing. */
static pid_t start_idler(unsigned role, bool with_loan) {
    struct shmq_message m;
    pid_t pid;

    IN_CHILD(pid) {
        MUST(prctl(PR_SET_NAME, "idle\033[2J\xff"));
        shmq *q = attach("q", role);
        if (with_loan)
            assert_ok(role == SHMQ_PRODUCER ? shmq_reserve(q, &m, 1, 0) : shmq_acquire(q, &m, 0));
        child_halt();
        pause();
    }
    child_await_halt(pid);
    child_continue(pid);
    return pid;
}

static void fill(const char *name) {
    shmq *q = attach(name, SHMQ_PRODUCER);

    while (shmq_enqueue(q, "x", 1, 0) == 0) {
    }
    shmq_detach(q);
}

static void a_full_queue_with_no_consumer(void **state) {
    static const uint32_t kinds[] = {SHMQ_MPMC, SHMQ_SPSC, SHMQ_UNBOUNDED};

    for (size_t i = 0; i < ELEMENTS(kinds); i++) {
        assert_result(shmq_create("q", CONFIG(.kind = kinds[i], SMALL)), 1);
        put("q", "a backlog is no fault");
        assert_well();
        fill("q");
        assert_finding("full-no-consumer", "qctl purge q");
        assert_ok(shmq_remove("q"));
    }
}

static void a_process_that_sits_on_a_loan(void **state) {
    assert_result(shmq_create("q", CONFIG(SMALL)), 1);
    put("q", "job");
    for (unsigned role = SHMQ_PRODUCER; role <= SHMQ_CONSUMER; role++) {
        pid_t pid = start_idler(role, true);

        assert_finding("slow-with-loan", with_pid("PID", pid));
        child_stop(pid);
        assert_finding("stopped-with-loan", with_pid("kill -CONT", pid));
        assert_contains(DOCTOR(NULL)->out, " idle\\x1b[2J\\xff (PID ");
        child_kill(pid);
        assert_well();
    }
}

static void a_stopped_consumer_with_work_waiting(void **state) {
    assert_result(shmq_create("q", CONFIG(SMALL)), 1);
    pid_t pid = start_idler(SHMQ_CONSUMER, false);

    child_stop(pid);
    assert_well();
    put("q", "job");
    assert_finding("stalled-consumer", with_pid("kill -CONT", pid));
}

static void the_one_consumer_that_holds_a_broadcast_back(void **state) {
    char byte;

    assert_result(shmq_create("q", CONFIG(.kind = SHMQ_BROADCAST, SMALL)), 1);
    shmq *quick = attach("q", SHMQ_CONSUMER);
    pid_t slow = start_idler(SHMQ_CONSUMER, false);

    fill("q");
    while (shmq_dequeue(quick, &byte, 1, 0) == 1) {
    }
    assert_finding("stalled-consumer", with_pid("PID", slow));
    shmq_detach(quick);
}

static void a_message_that_keeps_coming_back(void **state) {
    static const uint32_t kinds[] = {SHMQ_MPMC, SHMQ_SPSC, SHMQ_UNBOUNDED};

    for (size_t i = 0; i < ELEMENTS(kinds); i++) {
        assert_result(shmq_create("q", CONFIG(.kind = kinds[i], SMALL)), 1);
        put("q", "poison");
        fail_next("q");
        fail_next("q");
        assert_well();
        fail_next("q");
        assert_finding("redelivered", "3 deliveries");
        assert_next("q", "poison");
        assert_well();
        assert_ok(shmq_remove("q"));
    }
}

static void a_broadcast_consumer_that_keeps_abandoning(void **state) {
    struct shmq_message m;
    pid_t pid;

    assert_result(shmq_create("q", CONFIG(.kind = SHMQ_BROADCAST, SMALL)), 1);
    IN_CHILD(pid) {
        for (shmq *q = attach("q", SHMQ_CONSUMER); shmq_acquire(q, &m, SHMQ_FOREVER) == 0;
             sleep_ns(NS_PER_MS))
            assert_ok(shmq_abandon(q, &m));
    }
    AWAIT(status_of("q").n_handles == 1);
    put("q", "poison");
    AWAIT(strstr(DOCTOR(NULL)->out, "and none was finished"));
}

static void dead_letters_that_cannot_leave(void **state) {
    assert_result(shmq_create("failed", CONFIG(SMALL)), 1);
    assert_result(shmq_create("q", CONFIG(SMALL, .dead_letter = "failed", .max_deliveries = 1)), 1);
    assert_ok(shmq_remove("failed"));
    put("q", "poison");
    fail_next("q");
    AWAIT(DOCTOR(NULL)->status == 1);
    assert_finding("dead-letters-stuck", "no dead-letter queue 'failed'");
}

static void a_damaged_or_unlinked_segment(void **state) {
    assert_result(shmq_create("q", CONFIG(SMALL)), 1);
    MUST(truncate(daemon_segment_path(*state, "q"), 100));
    assert_contains(assert_finding("damaged", "truncated"), "qctl remove q");
    assert_ok(shmq_remove("q"));

    assert_result(shmq_create("q", CONFIG(SMALL)), 1);
    MUST(unlink(daemon_segment_path(*state, "q")));
    assert_finding("damaged", "unlinked");
}

static void shrink_shm(struct daemon *daemon) {
    isolate(0);
    mount_tmpfs("/dev/shm", "size=4M");
}

static void dev_shm_nearly_full(void **state) {
    struct daemon *daemon = *state;

    NEED_NAMESPACES();
    daemon->before_exec = shrink_shm;
    daemon_start(daemon);
    assert_result(shmq_create("small", CONFIG(SMALL)), 1);
    assert_well();
    assert_result(shmq_create("large", CONFIG(.kind = SHMQ_SPSC, .bytes = 3800 << 10)), 1);
    assert_finding("shm-nearly-full", "the largest queue is 'large'");
}

static void create_several(unsigned count) {
    for (unsigned i = 0; i < count; i++) {
        char name[16];

        snprintf(name, sizeof(name), "q%u", i);
        assert_true(shmq_create(name, CONFIG(SMALL)) >= 0);
    }
}

static void a_quota_nearly_spent(void **state) {
    write_config(*state, "shmqd.conf", "[Daemon]\nMaxBytesPerUser=4M\nMaxQueuesPerUser=10\n");
    daemon_start(*state);
    assert_result(shmq_create("large", CONFIG(.kind = SHMQ_SPSC, .bytes = 3800 << 10)), 1);
    assert_finding("quota-nearly-spent", "MaxBytesPerUser=");
    assert_ok(shmq_remove("large"));
    create_several(8);
    assert_well();
    create_several(9);
    assert_finding("quota-nearly-spent", "9 queues of a quota of 10");
}

static void limit_descriptors(struct daemon *daemon) {
    MUST(setrlimit(RLIMIT_NOFILE, &(struct rlimit){74, 74}));
}

static void descriptors_nearly_spent(void **state) {
    struct daemon *daemon = *state;

    daemon->before_exec = limit_descriptors;
    daemon_start(daemon);
    create_several(9);
    assert_finding("descriptors-nearly-spent", "descriptors for 10");
}

/* Stand in for a daemon of another release, that has no queues. */
static pid_t impersonate(const struct daemon *daemon, uint32_t protocol) {
    AUTO(closep) int listener = MUST(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    struct sockaddr_un address;
    struct request request;
    pid_t pid;

    unlink(daemon->socket);
    assert_ok(socket_address(&address, daemon->socket));
    MUST(bind(listener, (struct sockaddr *)&address, sizeof(address)));
    MUST(listen(listener, 1));
    IN_CHILD(pid) {
        for (;;) {
            AUTO(closep) int fd = MUST(accept(listener, NULL, NULL));
            struct {
                struct reply head;
                struct reply_daemon body;
            } frame = {.head = {{PROTOCOL_MAGIC, protocol}, REPLY_DAEMON, .size = sizeof(frame.body)}};

            memcpy(&frame.body, &(struct shmq_daemon_status){.version = "0.9.7"}, sizeof(frame.body.figures));
            MUST(recv(fd, &request, sizeof(request), MSG_WAITALL));
            if (request.operation == OPERATION_DAEMON)
                send(fd, &frame, sizeof(frame), MSG_NOSIGNAL);
            send(fd, &(struct reply){frame.head.preamble, .type = REPLY_DONE}, sizeof(frame.head),
                 MSG_NOSIGNAL);
        }
    }
    return pid;
}

static void no_daemon_or_one_of_another_version(void **state) {
    assert_finding("no-daemon", "systemctl start shmqd");
    pid_t pid = impersonate(*state, PROTOCOL_VERSION);
    assert_finding("daemon-version", "the daemon is version 0.9.7");
    child_kill(pid);
    impersonate(*state, PROTOCOL_VERSION + 1);
    assert_finding("daemon-version", "protocol version 2");
}

static void a_busy_system_is_well(void **state) {
    struct shmq_message held, next;
    pid_t pid;

    assert_result(shmq_create("q", CONFIG(SMALL)), 1);
    assert_result(shmq_create("idle", CONFIG(SMALL)), 1);
    assert_result(shmq_create("latest", CONFIG(.kind = SHMQ_LATEST)), 1);
    put("latest", "kept on loan for good");
    shmq *reader = attach("latest", SHMQ_CONSUMER);
    assert_ok(shmq_acquire(reader, &held, 0));

    /* "q" is always full, and its consumer always holds a loan, for longer than doctor's first look. */
    IN_CHILD(pid) {
        for (shmq *q = attach("q", SHMQ_PRODUCER);;)
            assert_ok(shmq_enqueue(q, "job", 3, SHMQ_FOREVER));
    }
    IN_CHILD(pid) {
        shmq *q = attach("q", SHMQ_CONSUMER);

        for (assert_ok(shmq_acquire(q, &held, SHMQ_FOREVER));; held = next) {
            sleep_ns(400 * NS_PER_MS);
            assert_ok(shmq_acquire(q, &next, SHMQ_FOREVER));
            assert_ok(shmq_release(q, &held));
        }
    }
    IN_CHILD(pid) {
        (void)shmq_acquire(attach("idle", SHMQ_CONSUMER), &held, SHMQ_FOREVER);
    }
    AWAIT(status_of("q").held == 1 && status_of("q").room == 0 && status_of("idle").n_handles == 1);
    assert_prints(QCTL("doctor", "--timeout", "30s"), "All is well with the daemon and its 3 queues.\n");
    assert_fails(QCTL("doctor", "--timeout", "forever"), 2, "--timeout 2s");
    shmq_detach(reader);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(a_full_queue_with_no_consumer),
        DAEMON_TEST(a_process_that_sits_on_a_loan),
        DAEMON_TEST(a_stopped_consumer_with_work_waiting),
        DAEMON_TEST(the_one_consumer_that_holds_a_broadcast_back),
        DAEMON_TEST(a_message_that_keeps_coming_back),
        DAEMON_TEST(a_broadcast_consumer_that_keeps_abandoning),
        DAEMON_TEST(dead_letters_that_cannot_leave),
        DAEMON_TEST(a_damaged_or_unlinked_segment),
        STOPPED_TEST(dev_shm_nearly_full),
        STOPPED_TEST(a_quota_nearly_spent),
        STOPPED_TEST(descriptors_nearly_spent),
        STOPPED_TEST(no_daemon_or_one_of_another_version),
        DAEMON_TEST(a_busy_system_is_well),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
