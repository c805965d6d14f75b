#include <linux/filter.h>
#include <linux/io_uring.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "tests/qctl/messages/recording.h"

#define LINES     300
#define LINE_SIZE 100

static const char *lines(void) {
    static char text[LINES * LINE_SIZE + 1];

    for (size_t i = 0; i < LINES; i++)
        snprintf(text + i * LINE_SIZE, LINE_SIZE + 1, "%0*zu\n", LINE_SIZE - 1, i);
    return text;
}

static void send_lines(void) {
    assert_prints(QCTL_ON(file_with(lines(), LINES * LINE_SIZE), -1, "send", "q"), "");
}

/* The messages in "file", a line each. Replaying it must say `remark`, or nothing. */
static const char *contents(const char *remark) {
    assert_prints(QCTL("create", "copy"), "");
    const struct outcome *outcome = QCTL("replay", "file", "copy", "--speed", "max");
    if (remark)
        assert_fails(outcome, 0, remark);
    else
        assert_prints(outcome, "");
    return QCTL("recv", "copy", "-t0")->out;
}

static struct tool start_recorder(void) {
    struct tool recorder = QCTL_START(-1, -1, "record", "q", "file");

    AWAIT(size_of("file") >= HEADER_SIZE);
    return recorder;
}

static void start_over(void) {
    MUST(unlink("file"));
    assert_prints(QCTL("remove", "q"), "");
}

/* Run qctl with one system call failing, whenever its third argument is at least `least`. */
static struct tool start_without(unsigned call, unsigned least, unsigned error, const char *const argv[]) {
    const unsigned low_half = BYTE_ORDER == BIG_ENDIAN ? 4 : 0;
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[2]) + low_half),
        BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, least, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct tool tool = {.out = child_output_file(), .err = child_output_file()};

    IN_CHILD(tool.pid) {
        MUST(dup2(tool.out, STDOUT_FILENO));
        MUST(dup2(tool.err, STDERR_FILENO));
        MUST(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
        MUST(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){ELEMENTS(filter), filter}));
        MUST(execvp(argv[0], (char *const *)argv));
    }
    return tool;
}

static void the_smallest_queue_of_each_lossless_kind_is_recorded_whole(void **state) {
    static const char *const kinds[] = {"mpmc", "spsc", "rendezvous", "unbounded", "broadcast"};

    for (size_t i = 0; i < ELEMENTS(kinds); i++) {
        assert_prints(QCTL("create", "q", "--kind", kinds[i], "--capacity", "1", "--max-message", "128"), "");
        struct tool recorder = start_recorder();
        assert_prints(QCTL("send", "q", "a", "", "b", "c", "d", "e", "f", "g", "h"), "");
        assert_prints(QCTL("shutdown", "q"), "");
        assert_prints(tool_finish(recorder), "");
        assert_int_equal(figure("q", "redelivered"), 0);
        assert_string_equal(contents(NULL), "a\n\nb\nc\nd\ne\nf\ng\nh\n");
        start_over();
    }
}

static void a_lossy_queue_is_recorded_with_a_word_on_what_was_missed(void **state) {
    assert_prints(QCTL("create", "q", "--kind", "latest"), "");
    struct tool recorder = start_recorder();
    assert_prints(QCTL("send", "q", "a"), "");
    AWAIT(size_of("file") > HEADER_SIZE);
    child_stop(recorder.pid);
    assert_prints(QCTL("send", "q", "b", "c", "d"), "");
    assert_prints(QCTL("shutdown", "q"), "");
    child_continue(recorder.pid);
    assert_fails(tool_finish(recorder), 0, "missed 2 messages");
    assert_string_equal(contents(NULL), "a\nd\n");
}

static void a_signal_ends_the_file_with_all_that_a_subscriber_was_sent(void **state) {
    static const int signals[] = {SIGINT, SIGTERM};

    signal(SIGINT, SIG_DFL); /* ignored if the tests run in a script's background */
    for (size_t i = 0; i < ELEMENTS(signals); i++) {
        assert_prints(QCTL("create", "q", "--kind", "broadcast"), "");
        struct tool recorder = start_recorder();
        child_stop(recorder.pid);
        send_lines();
        MUST(kill(recorder.pid, signals[i]));
        child_continue(recorder.pid);
        assert_prints(tool_finish(recorder), "");
        assert_string_equal(contents(NULL), lines());
        start_over();
    }
}

static void what_is_released_survives_sigkill(void **state) {
    struct shmq_status *status;
    uint64_t released = 0;

    assert_prints(QCTL("create", "q", "--capacity", "16", "--max-message", "128"), "");
    struct tool recorder = start_recorder();
    struct tool sender = QCTL_START(file_with(lines(), LINES * LINE_SIZE), -1, "send", "q");
    while (released < LINES) {
        assert_ok(shmq_get_status(&status, "q"));
        released = status->dequeued;
        shmq_status_free(status);
        assert_true(size_of("file") >= (off_t)(HEADER_SIZE + released * (RECORD_SIZE + LINE_SIZE - 1)));
    }
    assert_prints(tool_finish(sender), "");
    MUST(kill(recorder.pid, SIGKILL));
    tool_finish(recorder);
    assert_string_equal(contents("cut short"), lines());
}

static void the_file_is_synchronous_and_no_message_goes_before_its_name_is_durable(void **state) {
    char path[32], target[128];
    long flags = 0;

    assert_prints(QCTL("create", "q"), "");
    assert_prints(QCTL("send", "q", "a"), "");
    assert_fails(tool_finish(start_without(SYS_fsync, 0, EIO, ARGV(QCTL_PATH, "record", "q", "file"))), 1,
                 "No message was taken");
    assert_int_equal(figure("q", "depth"), 1);

    struct tool recorder = start_recorder();
    for (int fd = 0; fd < 64; fd++) {
        snprintf(path, sizeof(path), "/proc/%d/fd/%d", recorder.pid, fd);
        ssize_t n = readlink(path, target, sizeof(target));
        snprintf(path, sizeof(path), "fdinfo/%d", fd);
        if (n > 5 && memcmp(target + n - 5, "/file", 5) == 0)
            flags = strtol(strstr(process_file(recorder.pid, path), "flags:") + 6, NULL, 8);
    }
    assert_true(flags & O_DSYNC);
    assert_prints(QCTL("remove", "q"), "");
    assert_fails(tool_finish(recorder), 1, "removed");
}

static void a_full_disk_splits_the_messages_between_file_and_queue(void **state) {
    static const unsigned denied[] = {SYS_acct /* never called */, SYS_io_uring_setup};
    const size_t fit = (10000 - HEADER_SIZE) / (RECORD_SIZE + LINE_SIZE - 1);

    for (size_t i = 0; i < ELEMENTS(denied); i++) {
        assert_prints(QCTL("create", "q", "--kind", i ? "spsc" : "mpmc"), "");
        send_lines();
        assert_fails(
            tool_finish(start_without(denied[i], 0, EPERM,
                                      ARGV("prlimit", "--fsize=10000", QCTL_PATH, "record", "q", "file"))),
            1, "File too large. It holds 75 messages; the rest stay in 'q'");
        assert_string_equal(QCTL("recv", "q", "-t0")->out, lines() + fit * LINE_SIZE);
        const char *kept = contents("cut short");
        assert_int_equal(strlen(kept), fit * LINE_SIZE);
        assert_memory_equal(kept, lines(), fit * LINE_SIZE);
        start_over();
    }
}

static void record_lines_without(unsigned call, unsigned least) {
    assert_prints(QCTL("create", "q", "--capacity", "16", "--max-message", "128"), "");
    struct tool recorder =
        start_without(call, least, EPERM, ARGV(QCTL_PATH, "record", "q", "file", "--json"));
    struct tool sender = QCTL_START(file_with(lines(), LINES * LINE_SIZE), -1, "send", "q");
    AWAIT(figure("q", "dequeued") == LINES);
    assert_prints(tool_finish(sender), "");
    assert_prints(QCTL("shutdown", "q"), "");
    assert_int_equal(json_integer_value(json_object_get(json_of(tool_finish(recorder)), "recorded")), LINES);
    assert_string_equal(contents(NULL), lines());
    start_over();
}

static void messages_are_written_through_io_uring(void **state) {
    struct io_uring_params params = {0};
    AUTO(closep) int ring = (int)syscall(SYS_io_uring_setup, 1, &params);

    if (ring < 0 || !(params.features & IORING_FEAT_NATIVE_WORKERS))
        SKIP("io_uring is denied, or too old");
    record_lines_without(SYS_pwrite64, HEADER_SIZE + 1);
}

static void without_io_uring_it_writes_plainly(void **state) {
    record_lines_without(SYS_io_uring_setup, 0);
    record_lines_without(SYS_io_uring_enter, 0);
}

static void nothing_is_overwritten_unasked(void **state) {
    assert_prints(QCTL("create", "q"), "");
    assert_prints(QCTL("send", "q", "first", "b", "c"), "");
    assert_prints(QCTL("record", "q", "file", "-n1"), "");
    assert_fails(QCTL("record", "q", "file"), 1, "--force");
    assert_fails(QCTL("record", "typo", "file", "--force"), 1, "typo");
    assert_fails(QCTL("record", "q", "/dev/null", "--force"), 1, "not a regular file");
    assert_fails(QCTL("record", "q", "no/file"), 1, "No such file");
    assert_fails(QCTL("record", "q", "-"), 2, "use recv");
    assert_string_equal(contents(NULL), "first\n");

    assert_fails(QCTL("record", "q", "file", "--force", "-n3", "-t0"), 1, "recorded 2 of 3");
    assert_string_equal(contents(NULL), "b\nc\n");
    assert_int_equal(figure("q", "redelivered"), 0);

    MUST(unlink("file"));
    struct tool recorder = start_recorder();
    assert_fails(QCTL("record", "q", "file", "--force"), 1, "another recorder");
    assert_prints(QCTL("shutdown", "q"), "");
    assert_prints(tool_finish(recorder), "");
}

/* Messages of up to `largest` bytes, cut from one pattern. */
static void round_trip(size_t largest, size_t count, long *ret_recorder_kib, long *ret_player_kib) {
    static uint64_t pattern[(6 << 20) / 8];
    struct shmq_config config = {
        .size = sizeof(config), .kind = SHMQ_SPSC, .capacity = 2, .max_message = largest};
    struct shmq_message message;
    shmq *queue;

    for (uint64_t i = 0, seed = 1; i < ELEMENTS(pattern); i++)
        pattern[i] = random_next(&seed);
    assert_result(shmq_create("q", &config), 1);
    struct tool tool = start_recorder();
    assert_ok(shmq_attach(&queue, "q", SHMQ_PRODUCER, 0));
    for (size_t i = 0; i < count; i++)
        assert_ok(shmq_enqueue(queue, pattern + i, largest - i, PATIENCE_NS));
    shmq_detach(queue);
    AWAIT(figure("q", "dequeued") == (json_int_t)count);
    *ret_recorder_kib = process_figure(tool.pid, "status", "VmHWM:");
    MUST(kill(tool.pid, SIGTERM));
    assert_prints(tool_finish(tool), "");

    tool = QCTL_START(-1, -1, "replay", "file", "q", "--speed", "0");
    assert_ok(shmq_attach(&queue, "q", SHMQ_CONSUMER, 0));
    for (size_t i = 0; i < count; i++) {
        if (i + 10 == count) /* more than the queue holds, so it is still there */
            *ret_player_kib = process_figure(tool.pid, "status", "VmHWM:");
        assert_ok(shmq_acquire(queue, &message, PATIENCE_NS));
        assert_true(message.size == largest - i && memcmp(message.data, pattern + i, message.size) == 0);
        assert_ok(shmq_release(queue, &message));
    }
    shmq_detach(queue);
    assert_prints(tool_finish(tool), "");
    start_over();
}

static void messages_larger_than_any_buffer_come_back_exactly(void **state) {
    long unused;

    round_trip(5 << 20, 3, &unused, &unused);
}

static void memory_does_not_grow_with_the_file(void **state) {
    long recorder[2] = {0}, player[2] = {0};

    round_trip(256 << 10, 16, &recorder[0], &player[0]);
    round_trip(256 << 10, 128, &recorder[1], &player[1]);
    assert_in_range(recorder[1], 1, recorder[0] + 4096);
    assert_in_range(player[1], 1, player[0] + 4096);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        FILE_TEST(the_smallest_queue_of_each_lossless_kind_is_recorded_whole),
        FILE_TEST(a_lossy_queue_is_recorded_with_a_word_on_what_was_missed),
        FILE_TEST(a_signal_ends_the_file_with_all_that_a_subscriber_was_sent),
        FILE_TEST(what_is_released_survives_sigkill),
        FILE_TEST(the_file_is_synchronous_and_no_message_goes_before_its_name_is_durable),
        FILE_TEST(a_full_disk_splits_the_messages_between_file_and_queue),
        FILE_TEST(messages_are_written_through_io_uring),
        FILE_TEST(without_io_uring_it_writes_plainly),
        FILE_TEST(nothing_is_overwritten_unasked),
        FILE_TEST(messages_larger_than_any_buffer_come_back_exactly),
        FILE_TEST(memory_does_not_grow_with_the_file),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
