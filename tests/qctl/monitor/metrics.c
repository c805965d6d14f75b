/* qctl metrics. */
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/stat.h>

#include "tests/qctl/monitor/programs.h"
#include "tests/qctl/monitor/staging.h"

static char text[1 << 16];

static void scrape(void) {
    const struct outcome *outcome = QCTL("metrics");

    assert_succeeds(outcome);
    assert_true(outcome->out_size < sizeof(text));
    memcpy(text, outcome->out, outcome->out_size + 1);
}

static void assert_promtool_agrees(void) {
    NEED("promtool");
    assert_succeeds(
        tool_finish(tool_start(ARGV("promtool", "check", "metrics"), file_with(text, strlen(text)), -1)));
}

static void with_no_queues_it_says_only_that_the_daemon_is_up(void **state) {
    scrape();
    assert_string_equal(text, "# HELP shmq_up 1 if the daemon answered.\n# TYPE shmq_up gauge\nshmq_up 1\n");
    assert_promtool_agrees();
}

static void it_gives_the_figures_of_every_kind_and_names_no_process(void **state) {
    static const char *const kinds[] = {"spsc", "rendezvous", "unbounded", "broadcast", "latest"};
    struct shmq_message loan;
    shmq *consumer;
    pid_t holder;

    for (size_t i = 0; i < ELEMENTS(kinds); i++)
        assert_succeeds(QCTL("create", kinds[i], "--kind", kinds[i]));
    assert_succeeds(
        QCTL("create", "jobs", "--capacity", "8", "--dead-letter", "unbounded", "--max-deliveries", "9"));
    assert_succeeds(QCTL("send", "jobs", "a", "b", "c", "d", "e"));
    assert_succeeds(QCTL("recv", "jobs", "--count", "1"));
    IN_CHILD(holder) {
        prctl(PR_SET_NAME, "evil\"} 1\n\\\xff\033[m");
        assert_ok(shmq_attach(&consumer, "jobs", SHMQ_CONSUMER, 0));
        assert_ok(shmq_acquire(consumer, &loan, 0));
        assert_ok(shmq_abandon(consumer, &loan));
        assert_ok(shmq_acquire(consumer, &loan, 0));
        child_halt();
    }
    child_await_halt(holder);

    scrape();
#define OF_JOBS(metric, value) "\nshmq_" metric "{name=\"jobs\",kind=\"mpmc\"} " value "\n"
    assert_contains(text, OF_JOBS("queue_depth", "3"));
    assert_contains(text, OF_JOBS("queue_held", "1"));
    assert_contains(text, OF_JOBS("queue_fill_ratio", "0.5"));
    assert_contains(text, OF_JOBS("queue_enqueued_total", "5"));
    assert_contains(text, OF_JOBS("queue_dequeued_total", "1"));
    assert_contains(text, OF_JOBS("queue_redelivered_total", "1"));
    assert_contains(text, OF_JOBS("queue_producers", "0"));
    assert_contains(text, OF_JOBS("queue_consumers", "1"));
    assert_contains(text, OF_JOBS("stopped_holders", "1"));
    assert_null(strstr(text, "shmq_queue_fill_ratio{name=\"latest\""));
    assert_null(strstr(text, "evil"));
    assert_promtool_agrees();
}

static bool has(const char *sample) {
    scrape();
    return strstr(text, sample);
}

static void locks_have_metrics_of_their_own(void **state) {
    pid_t holder = stage_locks();

    AWAIT(has("\nshmq_lock_waiters{name=\"round\",kind=\"barrier\"} 1\n"));
    AWAIT(has("\nshmq_lock_waiters{name=\"gate\",kind=\"mutex\"} 1\n"));
    assert_contains(text, "\nshmq_stopped_holders{name=\"gate\",kind=\"mutex\"} 1\n");
    assert_contains(text, "\nshmq_lock_held{name=\"index\",kind=\"rwlock\"} 2\n");
    assert_contains(text, "\nshmq_lock_waits_total{name=\"index\",kind=\"rwlock\"} 2\n");
    assert_contains(text, "\nshmq_semaphore_permits{name=\"pool\",kind=\"semaphore\"} 3\n");
    assert_contains(text, "\nshmq_semaphore_posts_total{name=\"pool\",kind=\"semaphore\"} 1\n");
    assert_null(strstr(text, "shmq_queue_"));
    assert_promtool_agrees();

    child_kill(holder);
    AWAIT(has("\nshmq_lock_recovered_total{name=\"pool\",kind=\"semaphore\"} 1\n"));
}

static void a_damaged_queue_has_no_counters(void **state) {
    assert_succeeds(QCTL("create", "jobs"));
    MUST(truncate(daemon_segment_path(*state, "jobs"), 0));
    scrape();
    assert_contains(text, OF_JOBS("damaged", "1"));
    assert_null(strstr(text, "_total"));
}

static const char *output_path(const struct daemon *daemon) {
    static char path[64];

    snprintf(path, sizeof(path), "%s/shmq.prom", daemon->config_dir);
    return path;
}

static void a_reader_of_the_file_keeps_the_old_one_whole(void **state) {
    const char *path = output_path(*state);
    char before[256] = "";
    struct stat st;

    umask(022);
    assert_prints(QCTL("metrics", "--output", path), "");
    MUST(stat(path, &st));
    assert_int_equal(st.st_mode & 0777, 0644);
    AUTO(closep) int reader = MUST(open(path, O_RDONLY | O_CLOEXEC));

    daemon_stop(*state);
    assert_fails(QCTL("metrics", "--output", path), 1, "no daemon listens");
    assert_contains(RUN("cat", path)->out, "\nshmq_up 0\n");
    MUST(read(reader, before, sizeof(before) - 1));
    assert_contains(before, "\nshmq_up 1\n");
}

static void a_write_that_fails_leaves_the_old_file_and_no_other(void **state) {
    const struct daemon *daemon = *state;
    const char *path = output_path(daemon);

    assert_prints(QCTL("metrics", "--output", path), "");
    assert_succeeds(QCTL("create", "jobs"));
    assert_fails(RUN("sh", "-c", "ulimit -f 1 && exec \"$0\" metrics -o \"$1\"", QCTL_PATH, path), 1,
                 "File too large");
    assert_null(strstr(RUN("cat", path)->out, "jobs"));
    assert_prints(RUN("ls", "-A", daemon->config_dir), "shmq.prom\n");

    MUST(unlink(path));
    MUST(mkfifo(path, 0600));
    assert_fails(QCTL("metrics", "--output", path), 1, "not a regular file");
    MUST(unlink(path));
    MUST(rmdir(daemon->config_dir));
    assert_fails(QCTL("metrics", "--output", path), 1, "No such file");
    assert_fails(QCTL("metrics", "--json"), 2, "no JSON");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(with_no_queues_it_says_only_that_the_daemon_is_up),
        DAEMON_TEST(it_gives_the_figures_of_every_kind_and_names_no_process),
        DAEMON_TEST(locks_have_metrics_of_their_own),
        DAEMON_TEST(a_damaged_queue_has_no_counters),
        DAEMON_TEST(a_reader_of_the_file_keeps_the_old_one_whole),
        DAEMON_TEST(a_write_that_fails_leaves_the_old_file_and_no_other),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
