/* Configuration files: how they are read, checked and reloaded. */
#include <fcntl.h>
#include <iconv.h>
#include <sys/stat.h>

#include "tests/daemon/stage.h"

#define CLEAN "[Queue]\nKind=spsc\nCapacity=12\nMaxMessage=64K\nGroup=root\nMode=0660\n"

static char output[8192];

/* Run shmqd --check, with both its streams in `output`, and return its exit status. */
static int check(const struct daemon *daemon) {
    int status = child_capture(
        ARGV("sh", "-c", "exec \"$0/shmqd\" --check --config-dir \"$1\" 2>&1", BIN_DIR, daemon->config_dir),
        output, sizeof(output));

    assert_true(WIFEXITED(status));
    return WEXITSTATUS(status);
}

static void assert_reads_as_clean(const struct daemon *daemon, const void *bytes, size_t size) {
    write_bytes(path_in(daemon->config_dir, "jobs.queue"), bytes, size);
    if (check(daemon) != 0)
        FAIL("%s", output);
    assert_contains(output, "jobs: spsc, capacity 12, max_message 65536, ");
    assert_contains(output, "group 0, mode 0660\n");
}

static void a_file_reads_the_same_however_it_was_typed(void **state) {
    static const char *const files[] = {
        CLEAN,
        "\xef\xbb\xbf" CLEAN,
        "# Gr\xf6\xdf"
        "e\n; caf\xe9\n" CLEAN,
        CLEAN CLEAN,
        CLEAN "Bytes=\n",
        "[Queue]\r\nKind=spsc\r\nCapacity=12\r\nMaxMessage=64K\r\nGroup=root\r\nMode=0660\r\n",
        "[Queue]\rKind=spsc\rCapacity=12\rMaxMessage=64K\rGroup=root\rMode=0660",
        "[QUEUE]\nkind=SPSC\nCAPACITY=12\nmaxmessage=64k\ngroup=root\nmode=660",
        "  [ Queue ]\n\tKind = spsc \n\n    Capacity\t=12\n  MaxMessage= 64 KiB\n  Group=0\n  Mode=0660\n",
        "[Queue]\nKind=\"spsc\"\nCapacity='12'\nMaxMessage=\"64 "
        "KiB\"\nGroup=\u201croot\u201d\nMode=\"0660\"\n",
        "[Queue] # a\nKind=spsc ; b\nCapacity=12 # c\nMaxMessage=64\u00a0KiB\nGroup: root\nMode=0660\n",
    };

    for (size_t i = 0; i < ELEMENTS(files); i++)
        assert_reads_as_clean(*state, files[i], strlen(files[i]));
}

static void wide_encodings_are_read_with_and_without_a_mark(void **state) {
    static const char *const encodings[] = {"UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"};

    for (size_t i = 0; i < 2 * ELEMENTS(encodings); i++) {
        char text[] = "\ufeff# Gr\u00f6\u00dfe\r\n" CLEAN, wide[4 * sizeof(text)];
        char *from = text + (i % 2 ? strlen("\ufeff") : 0), *to = wide;
        iconv_t converter = iconv_open(encodings[i / 2], "UTF-8");

        assert_int_equal(iconv(converter, &from, &(size_t){strlen(from)}, &to, &(size_t){sizeof(wide)}), 0);
        iconv_close(converter);
        assert_reads_as_clean(*state, wide, (size_t)(to - wide));
    }
}

static void a_long_line_is_never_cut(void **state) {
    char text[2048];

    /* Cut anywhere in the blanks, the comment's end would be a key. */
    snprintf(text, sizeof(text), "# %900sCapacity=5\n%900s" CLEAN, "", "");
    assert_reads_as_clean(*state, text, strlen(text));

    snprintf(text, sizeof(text), "[Queue]\nCapacity=%0300d\n", 7);
    write_config(*state, "jobs.queue", text);
    assert_int_equal(check(*state), 1);
    assert_contains(output, "jobs.queue:2: the line has 309 bytes");
}

static void check_reports_every_fault_with_its_line(void **state) {
    static const char *const expected[] = {
        "/a.queue:2: unknown key 'Capactiy'; did you mean Capacity=?",
        "/a.queue:3: MaxMessage=64KB: KB, MB and GB are ambiguous",
        "/a.queue:5: expected Key=value, not 'Kind spsc'",
        "/a.queue:7: Mode=0600 contradicts Mode=0660 on line 6",
        "/a.queue:8: Group=no\\x1bsuch: there is no such group",
        "/a.queue:9: Kind=\"mpmc: the quote is not closed",
        "/a.queue:10: unknown key 'Colour'; [Queue] takes Kind= Count= Lossy=",
        "/a.queue:11: MaxHandles=5000: ",
        "/a.queue:12: Capacity=0: 0 is ambiguous",
        "/b.queue:1: a key comes before any section; put [Queue] above it",
        "/b.queue:2: expected [Queue] on a line of its own",
        "/bad name.queue: the file's name is the queue's",
        "/SHMQD.CONF: only shmqd.conf and NAME.queue are read",
        "/c.queue.txt: only shmqd.conf and NAME.queue are read",
        "/shmqd.conf:1: unknown section [Deamon]; did you mean [Daemon]?",
        "/shmqd.conf:2: MaxQueuesPerUser=1,000: a comma is ambiguous",
    };

    write_config(*state, "a.queue",
                 "[Queue]\r\nCapactiy=4\r\nMaxMessage=64KB\r\n\r\nKind spsc\nMode=0660\nMode=0600\n"
                 "Group=no\033such\nKind=\"mpmc\nColour=red\nMaxHandles=5000\nCapacity=0\n");
    write_config(*state, "b.queue", "Capacity=4\n[Queue] Kind=spsc\n");
    write_config(*state, "bad name.queue", CLEAN);
    write_config(*state, "shmqd.conf", "[Deamon]\nMaxQueuesPerUser=1,000\n");
    write_config(*state, "SHMQD.CONF", "[Daemon]\n");
    write_config(*state, "c.queue.txt", CLEAN);
    write_config(*state, "a.queue~", "a backup");
    write_config(*state, ".#a.queue", "a lock");

    assert_int_equal(check(*state), 1);
    for (size_t i = 0; i < ELEMENTS(expected); i++)
        assert_contains(output, expected[i]);
    assert_int_equal(count_in(output, "\n"), ELEMENTS(expected));
}

static void the_keys_of_a_kind_are_checked_together(void **state) {
    static const struct {
        const char *keys;
        int status;
        const char *says;
    } cases[] = {
        {"Lossy=YES\nKind=broadcast", 0, "q: lossy broadcast, "},
        {"Lossy=off", 0, "q: mpmc, "},
        {"DeadLetter=/failed\nMaxDeliveries=3", 0, "max_deliveries 3, dead_letter failed"},
        {"Kind=spsc\nCapacity=16M\nMaxMessage=8", 0, "max_message 8,"},
        {"Lossy=yes", 1, ":2: Lossy=yes: only a broadcast"},
        {"Kind=braodcast\nLossy=yes", 1, ":2: Kind=braodcast: "},
        {"Kind=broadcast\nLossy=maybe", 1, ":3: Lossy=maybe: write yes or no"},
        {"MaxDeliveries=3", 1, ":2: MaxDeliveries=3: a dead-letter queue and a limit"},
        {"DeadLetter=failed", 1, ":2: DeadLetter=failed: a dead-letter queue and a limit"},
        {"MaxDeliveries=16\nDeadLetter=failed", 1, ":2: MaxDeliveries=16: max_deliveries is at most 15"},
        {"MaxDeliveries=3\nDeadLetter=q", 1, ":3: DeadLetter=q: a queue cannot be its own"},
        {"MaxDeliveries=3\nDeadLetter=a/b", 1, ":3: DeadLetter=a/b: "},
        {"MaxDeliveries=3\nDeadLetter=one", 1, ":3: DeadLetter=one: that queue is spsc"},
        {"Kind=latest\nMaxDeliveries=3\nDeadLetter=failed", 1, ":3: MaxDeliveries=3: only spsc"},
    };
    char text[128];

    write_config(*state, "one.queue", "[Queue]\nKind=spsc\n");
    for (size_t i = 0; i < ELEMENTS(cases); i++) {
        snprintf(text, sizeof(text), "[Queue]\n%s\n", cases[i].keys);
        write_config(*state, "q.queue", text);
        int status = check(*state);
        assert_contains(output, cases[i].says);
        assert_int_equal(status, cases[i].status);
        assert_true(status == 0 || count_in(output, "\n") == 1);
    }
}

static void a_configured_dead_letter_queue_may_come_later(void **state) {
    struct daemon *daemon = *state;

    write_config(daemon, "jobs.queue", "[Queue]\nCapacity=8\nMaxDeliveries=1\nDeadLetter=spoilt\n");
    daemon_start(daemon);
    put("jobs", "poison");
    fail_next("jobs");
    AWAIT(strstr(daemon_log(daemon), "there is no dead-letter queue 'spoilt'"));

    write_config(daemon, "jobs.queue", "[Queue]\nCapacity=8\nMaxDeliveries=1\nDeadLetter=other\n");
    write_config(daemon, "spoilt.queue", "[Queue]\nCapacity=8\n");
    reload(daemon);
    assert_contains(daemon_log(daemon), "keeps DeadLetter=spoilt");
    AWAIT(status_of("spoilt").depth == 1);
    assert_next("spoilt", "poison");
}

static void what_is_not_a_small_text_file_is_refused(void **state) {
    const struct daemon *daemon = *state;

    write_config(daemon, "huge.queue", CLEAN);
    MUST(truncate(path_in(daemon->config_dir, "huge.queue"), (1 << 20) + 1));
    MUST(mkfifo(path_in(daemon->config_dir, "pipe.queue"), 0644));
    MUST(symlink("nowhere", path_in(daemon->config_dir, "link.queue")));
    write_bytes(path_in(daemon->config_dir, "nul.queue"), "[Queue]\n\0Kind=spsc\n", 19);
    write_bytes(path_in(daemon->config_dir, "cut.queue"), "\xff\xfe[\0Q", 5);

    assert_int_equal(check(daemon), 1);
    assert_contains(output, "huge.queue: the file has 1048577 bytes, and the limit is 1 MiB");
    assert_contains(output, "pipe.queue: this is not a regular file");
    assert_contains(output, "link.queue: cannot open the file");
    assert_contains(output, "nul.queue: the file has a NUL byte");
    assert_contains(output, "cut.queue: the file begins like UTF-16LE");
}

static void the_samples_are_valid(void **state) {
    assert_ok(child_capture(ARGV(BIN_DIR "/shmqd", "--check", "--config-dir", SOURCE_DIR "/systemd/examples"),
                            output, sizeof(output)));
    assert_contains(output, "jobs: mpmc, capacity 4096");
}

static void reload_creates_queues_and_applies_modes_and_quotas(void **state) {
    struct daemon *daemon = *state;

    write_config(daemon, "jobs.queue", "[Queue]\nCapacity=8\n");
    daemon_start(daemon);
    put("jobs", "kept");

    write_config(daemon, "jobs.queue", "[Queue]\nCapacity=8\nMode=0664\nGroup=61004\n");
    write_config(daemon, "new.queue", "[Queue]\nBytes=20M\nOwner=61001\n");
    write_config(daemon, "shmqd.conf", "[Daemon]\nMaxQueuesPerUser=1\n");
    reload(daemon);
    assert_int_equal(status_of("new").uid, ALICE);
    assert_result(shmq_create("more", CONFIG(SMALL)), -EDQUOT);

    /* The changes are the queue's own now. */
    MUST(unlink(path_in(daemon->config_dir, "jobs.queue")));
    MUST(unlink(path_in(daemon->config_dir, "shmqd.conf")));
    reload(daemon);
    assert_result(shmq_create("more", CONFIG(SMALL)), 1);
    daemon_restart(daemon);
    assert_int_equal(status_of("jobs").mode, 0664);
    assert_int_equal(status_of("jobs").gid, TEAM);
    assert_next("jobs", "kept");
}

static void a_changed_geometry_is_reported_and_left_alone(void **state) {
    struct daemon *daemon = *state;

    write_config(daemon, "jobs.queue", "[Queue]\nCapacity=8\n");
    daemon_start(daemon);
    put("jobs", "kept");
    write_config(daemon, "jobs.queue", "[Queue]\nCapacity=16\n");
    reload(daemon);
    assert_contains(daemon_log(daemon), "keeps its geometry (mpmc, capacity 8,");
    daemon_restart(daemon);
    assert_int_equal(status_of("jobs").capacity, 8);
    assert_next("jobs", "kept");

    assert_ok(shmq_remove("jobs"));
    reload(daemon);
    assert_int_equal(status_of("jobs").capacity, 16);
}

static void one_bad_file_leaves_the_whole_configuration_in_force(void **state) {
    struct daemon *daemon = *state;

    write_config(daemon, "jobs.queue", "[Queue]\nCapacity=8\n");
    write_config(daemon, "shmqd.conf", "[Daemon]\nMaxQueuesPerUser=1\n");
    daemon_start(daemon);
    write_config(daemon, "jobs.queue", "[Queue]\nCapacity=8\nMode=0666\n");
    write_config(daemon, "shmqd.conf", "[Daemon]\nMaxQueuesPerUser=infinity\n");
    write_config(daemon, "new.queue", "[Queue]\nKind=fifo\n");
    reload(daemon);

    assert_contains(daemon_log(daemon), "new.queue:2: Kind=fifo");
    assert_int_equal(status_of("jobs").mode, 0600);
    assert_result(shmq_create("new", CONFIG(SMALL)), -EDQUOT);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STOPPED_TEST(a_file_reads_the_same_however_it_was_typed),
        STOPPED_TEST(wide_encodings_are_read_with_and_without_a_mark),
        STOPPED_TEST(a_long_line_is_never_cut),
        STOPPED_TEST(check_reports_every_fault_with_its_line),
        STOPPED_TEST(the_keys_of_a_kind_are_checked_together),
        STOPPED_TEST(a_configured_dead_letter_queue_may_come_later),
        STOPPED_TEST(what_is_not_a_small_text_file_is_refused),
        STOPPED_TEST(the_samples_are_valid),
        STOPPED_TEST(reload_creates_queues_and_applies_modes_and_quotas),
        STOPPED_TEST(a_changed_geometry_is_reported_and_left_alone),
        STOPPED_TEST(one_bad_file_leaves_the_whole_configuration_in_force),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
