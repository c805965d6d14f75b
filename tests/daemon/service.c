/* Starting, stopping, and what the daemon tells a service manager. */
#include <fcntl.h>
#include <sys/resource.h>

#include "internal/places.h"
#include "tests/daemon/stage.h"

static void readiness_waits_for_every_configured_queue(void **state) {
    struct daemon *daemon = *state;
    AUTO(closep) int manager = manager_open(daemon);

    write_config(daemon, "large.queue", "[Queue]\nBytes=40M\n");
    write_config(daemon, "small.queue", "");
    daemon_spawn(daemon);
    AWAIT(manager_heard(manager, "STATUS=2 queues"));
    AWAIT(manager_heard(manager, "READY=1"));
    assert_contains(strstr(daemon_log(daemon), "created queue 'large'"), "ready:");
    assert_ok(try_attach("large", SHMQ_PRODUCER));

    assert_result(shmq_create("third", CONFIG(SMALL)), 1);
    AWAIT(manager_heard(manager, "STATUS=3 queues"));
    daemon_stop(daemon);
    assert_true(manager_heard(manager, "STOPPING=1"));
}

static void the_first_answer_knows_the_configured_queues(void **state) {
    write_config(*state, "large.queue", "[Queue]\nBytes=40M\n");
    daemon_start(*state);
    assert_ok(try_attach("large", SHMQ_PRODUCER));
}

static void allow_small_files(struct daemon *daemon) {
    MUST(setrlimit(RLIMIT_FSIZE, &(struct rlimit){4 << 20, 4 << 20}));
}

static void a_bad_configuration_is_never_ready(void **state) {
    static const char *const files[] = {"[Queue]\nCapacity=lots\n", "[Queue]\nBytes=40M\n"};
    struct daemon *daemon = *state;
    AUTO(closep) int manager = manager_open(daemon);

    daemon->before_exec = allow_small_files;
    for (size_t i = 0; i < ELEMENTS(files); i++) {
        write_config(daemon, "jobs.queue", files[i]);
        assert_start_fails(daemon, 1);
        assert_false(manager_heard(manager, "READY=1"));
        assert_int_equal(count_in(daemon_log(daemon), "jobs.queue:"), i + 1);
        assert_int_equal(daemon_files(daemon), 0);
        assert_int_equal(access(daemon->socket, F_OK), -1);
    }
}

static void a_damaged_configured_queue_holds_back_readiness_until_it_is_removed(void **state) {
    struct daemon *daemon = *state;

    write_config(daemon, "jobs.queue", "[Queue]\nCapacity=8\n");
    daemon_start(daemon);
    assert_ok(try_attach("jobs", SHMQ_PRODUCER));
    daemon_stop(daemon);
    MUST(unlink(daemon_segment_path(daemon, "jobs")));

    AUTO(closep) int manager = manager_open(daemon);
    daemon_start(daemon);
    assert_result(try_attach("jobs", SHMQ_PRODUCER), -EBADMSG);
    assert_false(manager_heard(manager, "READY=1"));
    assert_ok(shmq_remove("jobs"));
    AWAIT(manager_heard(manager, "READY=1"));
    assert_ok(try_attach("jobs", SHMQ_PRODUCER));
}

static void a_reload_is_announced_only_if_it_is_good(void **state) {
    struct daemon *daemon = *state;
    AUTO(closep) int manager = manager_open(daemon);

    daemon_spawn(daemon);
    AWAIT(manager_heard(manager, "READY=1"));
    reload(daemon);
    assert_true(manager_heard(manager, "RELOADING=1"));
    AWAIT(manager_heard(manager, "READY=1"));

    write_config(daemon, "jobs.queue", "nonsense");
    reload(daemon);
    AWAIT(manager_heard(manager, "the last reload was refused"));
    daemon_stop(daemon);
    assert_false(manager_heard(manager, "READY=1"));
}

static void ask_for_watchdog(struct daemon *daemon) {
    MUST(setenv("WATCHDOG_USEC", "100000", 1));
}

static void the_watchdog_is_fed(void **state) {
    struct daemon *daemon = *state;
    AUTO(closep) int manager = manager_open(daemon);

    daemon->before_exec = ask_for_watchdog;
    daemon_spawn(daemon);
    for (int i = 0; i < 4; i++)
        AWAIT(manager_heard(manager, "WATCHDOG=1"));
}

static int activation_fd;

static void pass_socket(struct daemon *daemon) {
    char pid[16];

    snprintf(pid, sizeof(pid), "%d", getpid());
    MUST(dup2(MUST(fcntl(activation_fd, F_DUPFD_CLOEXEC, 100)), 3));
    MUST(setenv("LISTEN_PID", pid, 1));
    MUST(setenv("LISTEN_FDS", "1", 1));
}

static void an_activated_daemon_answers_what_came_before_it(void **state) {
    struct daemon *daemon = *state;
    struct sockaddr_un address;

    AUTO(closep) int listener = activation_fd = MUST(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    assert_ok(socket_address(&address, daemon->socket));
    MUST(bind(listener, (struct sockaddr *)&address, sizeof(address)));
    MUST(listen(listener, 8));
    daemon->before_exec = pass_socket;

    for (int start = 0; start < 2; start++) {
        AUTO(closep)
        int early = send_request(daemon, (struct request){.operation = OPERATION_CREATE, .name = "q"});

        daemon_spawn(daemon);
        assert_result(read_result(early), start == 0);
        daemon_stop(daemon);
    }
}

static void a_stop_keeps_every_queue_and_an_empty_daemon_leaves_nothing(void **state) {
    struct daemon *daemon = *state;
    char records[64];

    assert_result(shmq_create("q", CONFIG(SMALL)), 1);
    put("q", "kept");
    daemon_stop(daemon);
    daemon_start(daemon);
    assert_next("q", "kept");

    assert_ok(shmq_remove("q"));
    daemon_stop(daemon);
    snprintf(records, sizeof(records), "/dev/shm/.%s.records", daemon->prefix);
    assert_int_equal(access(records, F_OK), -1);
    assert_int_equal(access(daemon->socket, F_OK), -1);
}

static void a_second_daemon_takes_neither_prefix_nor_socket(void **state) {
    struct daemon *first = *state, *second = daemon_new();

    assert_result(shmq_create("q", CONFIG(SMALL)), 1);
    second->arguments = ARGV("--prefix", first->prefix);
    assert_start_fails(second, 1);
    assert_contains(daemon_log(second), "another shmqd already serves the prefix");

    /* Stopped, it is still alive. */
    child_stop(first->pid);
    second->arguments = ARGV("--socket", first->socket);
    assert_start_fails(second, 1);
    assert_contains(daemon_log(second), "another daemon already listens");
    child_continue(first->pid);

    second->arguments = ARGV("--socket", second->log);
    assert_start_fails(second, 1);
    assert_contains(daemon_log(second), "is not a socket");
    assert_ok(try_attach("q", SHMQ_PRODUCER));
}

static void wrong_usage_exits_with_2(void **state) {
    const char *const *const wrong[] = {
        ARGV("--prefix", "a.b"), ARGV("--prefix", "../a"), ARGV("--prefix", ""),
        ARGV("--prefix"),        ARGV("--frobnicate"),     ARGV("-x"),
        ARGV("start"),
    };
    struct daemon *daemon = *state;

    for (size_t i = 0; i < ELEMENTS(wrong); i++) {
        daemon->arguments = wrong[i];
        assert_start_fails(daemon, 2);
        assert_int_equal(count_in(daemon_log(daemon), "see 'shmqd --help'"), i + 1);
    }
}

static void a_flood_neither_swamps_the_log_nor_hides_other_events(void **state) {
    assert_result(shmq_create("q", CONFIG(SMALL)), 1);
    for (int i = 0; i < 1000; i++)
        assert_result(shmq_create("q", NULL), -EEXIST);
    assert_ok(shmq_remove("q"));

    assert_in_range(count_in(daemon_log(*state), "refused"), 20, 100);
    assert_contains(daemon_log(*state), "go unlogged");
    assert_contains(daemon_log(*state), "removed queue 'q'");
}

static int journal_fd;

/* The journal's socket has a fixed place, so the stand-in lives in a /run of the daemon's own. */
static void connect_to_journal(struct daemon *daemon) {
    struct sockaddr_un address;
    char stream[48];
    struct stat st;

    isolate(0);
    mount_tmpfs("/run", NULL);
    MUST(mkdir("/run/systemd", 0755));
    MUST(mkdir("/run/systemd/journal", 0755));
    assert_ok(socket_address(&address, "/run/systemd/journal/socket"));
    MUST(bind(journal_fd, (struct sockaddr *)&address, sizeof(address)));
    MUST(fstat(STDERR_FILENO, &st));
    snprintf(stream, sizeof(stream), "%ju:%ju", (uintmax_t)st.st_dev, (uintmax_t)st.st_ino);
    MUST(setenv("JOURNAL_STREAM", stream, 1));
}

static void journal_entries_are_structured(void **state) {
    struct daemon *daemon = *state;
    char fields[128];

    NEED_NAMESPACES();
    AUTO(closep) int journal = journal_fd = MUST(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    daemon->before_exec = connect_to_journal;
    daemon_start(daemon);
    assert_result(shmq_create("jobs", CONFIG(SMALL)), 1);
    snprintf(fields, sizeof(fields), "PRIORITY=6\nSHMQ_EVENT=created\nSHMQ_UID=%u\nSHMQ_QUEUE=jobs\n",
             geteuid());
    assert_true(manager_heard(journal, fields));
    assert_string_equal(daemon_log(daemon), "");
    daemon_stop(daemon);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STOPPED_TEST(readiness_waits_for_every_configured_queue),
        STOPPED_TEST(the_first_answer_knows_the_configured_queues),
        STOPPED_TEST(a_bad_configuration_is_never_ready),
        STOPPED_TEST(a_damaged_configured_queue_holds_back_readiness_until_it_is_removed),
        STOPPED_TEST(a_reload_is_announced_only_if_it_is_good),
        STOPPED_TEST(the_watchdog_is_fed),
        STOPPED_TEST(an_activated_daemon_answers_what_came_before_it),
        DAEMON_TEST(a_stop_keeps_every_queue_and_an_empty_daemon_leaves_nothing),
        DAEMON_TEST(a_second_daemon_takes_neither_prefix_nor_socket),
        STOPPED_TEST(wrong_usage_exits_with_2),
        DAEMON_TEST(a_flood_neither_swamps_the_log_nor_hides_other_events),
        STOPPED_TEST(journal_entries_are_structured),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
