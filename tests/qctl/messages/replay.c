/* version-1.shmq must never change: it is what later releases have to go on reading. Its records are "one" at
 * offset 64, an empty message at 99, "th\0ree" at 131, over 0.3 s after the first, and the end at 169. */
#include "tests/qctl/messages/recording.h"

#define SIZE 201

static char bytes[SIZE + 4096];

static void load(void) {
    AUTO(closep) int fd = MUST(open(VERSION_1_PATH, O_RDONLY | O_CLOEXEC));

    memset(bytes, 0, sizeof(bytes));
    assert_result(read(fd, bytes, sizeof(bytes)), SIZE);
    assert_prints(QCTL("create", "q"), "");
}

static const struct outcome *replay(size_t size) {
    return QCTL_ON(file_with(bytes, size), -1, "replay", "-", "q", "--speed", "max");
}

static void a_version_1_file_replays_at_its_pace(void **state) {
    load();
    int64_t start = now_ns();
    assert_prints(QCTL("replay", VERSION_1_PATH, "q"), "");
    assert_true(now_ns() - start >= 300 * NS_PER_MS);
    assert_prints(QCTL("recv", "q", "-t0"), "one\n\nth\0ree\n");
    assert_prints(QCTL("replay", VERSION_1_PATH, "q", "-n1"), "");
    assert_prints(QCTL("recv", "q", "-t0"), "one\n");
}

static void a_signal_ends_a_long_pause(void **state) {
    load();
    struct tool player = QCTL_START(-1, -1, "replay", VERSION_1_PATH, "q", "--speed", "1e-300");
    assert_prints(QCTL("recv", "q", "-n1"), "one\n");
    MUST(kill(player.pid, SIGTERM));
    assert_fails(tool_finish(player), 128 + SIGTERM, "after replaying 1 message");
}

static void a_cut_or_zeroed_tail_replays_up_to_the_last_whole_message(void **state) {
    load();
    assert_fails(replay(169), 0, "cut short at offset 169: replayed the 3 whole");
    assert_prints(QCTL("recv", "q", "-t0"), "one\n\nth\0ree\n");
    assert_fails(replay(168), 0, "cut short at offset 131: replayed the 2 whole");
    assert_fails(replay(20), 0, "cut short at offset 0");
    memset(bytes + 165, 0, SIZE - 165);
    assert_fails(replay(sizeof(bytes)), 0, "cut short at offset 131");
    memset(bytes + 110, 0, SIZE - 110);
    assert_fails(replay(SIZE), 0, "cut short at offset 99");
    assert_prints(QCTL("recv", "q", "-t0"), "one\n\none\n\none\n");

    bytes[sizeof(bytes) - 1] = 1;
    assert_fails(replay(sizeof(bytes)), 1, "damaged at offset 99");
}

static void damage_is_an_error_with_its_offset(void **state) {
    static const struct {
        size_t at;
        const char *reason;
        int sent;
    } flips[] = {
        {0, "not a recording", 0},       {8, "format version 65", 0},       {20, "damaged at offset 0", 0},
        {71, "damaged at offset 64", 0}, {168, "damaged at offset 131", 2}, {200, "damaged at offset 169", 3},
    };
    json_int_t sent = 0;

    load();
    for (size_t i = 0; i < ELEMENTS(flips); i++) {
        bytes[flips[i].at] ^= 0x40;
        assert_fails(replay(SIZE), 1, flips[i].reason);
        assert_int_equal(figure("q", "depth"), sent += flips[i].sent);
        bytes[flips[i].at] ^= 0x40;
    }
    assert_fails(replay(SIZE + 1), 1, "more after the end");
    assert_fails(replay(0), 1, "not a recording");
    memmove(bytes + 99, bytes + 131, SIZE - 131);
    assert_fails(replay(SIZE - RECORD_SIZE), 1, "damaged at offset 99");
}

static void what_the_queue_cannot_take_is_explained(void **state) {
    assert_prints(QCTL("create", "narrow", "--max-message", "4"), "");
    assert_fails(QCTL("replay", VERSION_1_PATH, "narrow", "--speed=100"), 1,
                 "has 6 bytes, but 'narrow' takes at most 4");
    assert_prints(QCTL("recv", "narrow", "-t0"), "one\n\n");
    assert_prints(QCTL("create", "q", "--kind", "rendezvous"), "");
    assert_fails(QCTL("replay", VERSION_1_PATH, "q", "-t0"), 1,
                 "after replaying 0 messages to 'q': no receiver");
}

static void bad_arguments_are_refused(void **state) {
    static const char *const speeds[] = {"-1", "fast", "nan", "inf", "1e999", "2x", "0x10"};

    for (size_t i = 0; i < ELEMENTS(speeds); i++)
        assert_fails(QCTL("replay", VERSION_1_PATH, "q", "--speed", speeds[i]), 2, "positive number");
    assert_fails(QCTL("replay", "missing", "q"), 1, "cannot open 'missing'");
    assert_fails(QCTL("replay", ".", "q"), 1, "Is a directory");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        FILE_TEST(a_version_1_file_replays_at_its_pace),
        FILE_TEST(a_signal_ends_a_long_pause),
        FILE_TEST(a_cut_or_zeroed_tail_replays_up_to_the_last_whole_message),
        FILE_TEST(damage_is_an_error_with_its_offset),
        FILE_TEST(what_the_queue_cannot_take_is_explained),
        FILE_TEST(bad_arguments_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
