/* What a daemon makes of the records that an earlier one left, in each state that a kill can leave them. */
#include <fcntl.h>

#include "daemon/store.h"
#include "tests/daemon/stage.h"

static const char *records_of(const struct daemon *daemon) {
    static char path[64];

    snprintf(path, sizeof(path), "/dev/shm/.%s.records", daemon->prefix);
    return path;
}

static void patch(const struct daemon *daemon, const char *name, size_t offset, uint32_t value) {
    AUTO(closep) int fd = MUST(open(path_in(records_of(daemon), name), O_WRONLY | O_CLOEXEC));

    MUST(pwrite(fd, &value, sizeof(value), (off_t)offset));
}

/* Returns a consumer of the queue "q", which holds a message, with the daemon dead. */
static shmq *leave_queue(struct daemon *daemon) {
    shmq *q = NULL;

    assert_result(shmq_create("q", CONFIG(SMALL, .mode = 0640)), 1);
    put("q", "kept");
    assert_ok(shmq_attach(&q, "q", SHMQ_CONSUMER, 0));
    daemon_kill(daemon);
    return q;
}

static void assert_removed(const struct daemon *daemon, shmq *q) {
    char buffer[64];

    assert_result(try_attach("q", SHMQ_CONSUMER), -ENOENT);
    assert_int_equal(daemon_files(daemon), 0);
    assert_result(shmq_dequeue(q, buffer, sizeof(buffer), 0), -EIDRM);
    shmq_detach(q);
}

static void a_create_cut_short_after_the_link_is_finished(void **state) {
    shmq_detach(leave_queue(*state));
    patch(*state, "q", offsetof(struct record, phase), PHASE_PENDING);
    daemon_start(*state);
    assert_int_equal(status_of("q").mode, 0640);
    assert_next("q", "kept");
}

static void what_was_cut_short_with_no_segment_leaves_nothing(void **state) {
    for (uint32_t phase = 0; phase <= PHASE_GOING; phase++) {
        if (phase == PHASE_SETTLED)
            continue;
        shmq_detach(leave_queue(*state));
        MUST(unlink(daemon_segment_path(*state, "q")));
        if (phase == 0)
            MUST(truncate(path_in(records_of(*state), "q"), 0));
        else
            patch(*state, "q", offsetof(struct record, phase), phase);
        daemon_start(*state);
        assert_result(try_attach("q", SHMQ_CONSUMER), -ENOENT);
        assert_int_equal(daemon_files(*state), 0);
    }
}

static void a_remove_cut_short_is_finished(void **state) {
    shmq *q = leave_queue(*state);

    patch(*state, "q", offsetof(struct record, phase), PHASE_GOING);
    daemon_start(*state);
    assert_removed(*state, q);
}

static void a_segment_with_no_record_can_only_be_removed(void **state) {
    shmq *q = leave_queue(*state);

    MUST(unlink(path_in(records_of(*state), "q")));
    daemon_start(*state);
    assert_int_equal(status_of("q").state, SHMQ_STATE_DAMAGED);
    assert_result(try_attach("q", SHMQ_CONSUMER), -EBADMSG);
    assert_result(shmq_create("q", CONFIG(SMALL)), -EBADMSG);
    assert_ok(shmq_remove("q"));
    assert_removed(*state, q);
}

static void another_releases_queue_waits_for_that_release(void **state) {
    static const size_t versions[] = {offsetof(struct record, version),
                                      offsetof(struct record, layout_version)};
    struct record record;

    shmq_detach(leave_queue(*state));
    AUTO(closep) int fd = MUST(open(path_in(records_of(*state), "q"), O_RDWR | O_CLOEXEC));
    MUST(pread(fd, &record, sizeof(record), 0));
    for (size_t i = 0; i < ELEMENTS(versions); i++) {
        patch(*state, "q", versions[i], 77);
        daemon_start(*state);
        assert_int_equal(status_of("q").state, SHMQ_STATE_INCOMPATIBLE);
        assert_result(try_attach("q", SHMQ_CONSUMER), -EPROTO);
        assert_contains(shmq_last_error(), "version 77, and this release has version ");
        daemon_stop(*state);
        MUST(pwrite(fd, &record, sizeof(record), 0));
    }
    daemon_start(*state);
    assert_next("q", "kept");
}

static void the_daemon_outlives_the_loss_of_its_directory(void **state) {
    shmq *q = NULL;

    assert_result(shmq_create("q", CONFIG(SMALL)), 1);
    assert_ok(shmq_attach(&q, "q", SHMQ_CONSUMER, 0));
    assert_int_equal(child_capture(ARGV("rm", "-r", records_of(*state)), (char[1]){0}, 1), 0);
    assert_result(shmq_create("other", CONFIG(SMALL)), 1);
    assert_result(try_attach("q", SHMQ_PRODUCER), -EBADMSG); /* it could not wake the first handle's loop */
    assert_ok(shmq_remove("other"));
    assert_ok(shmq_remove("q"));
    assert_removed(*state, q);

    assert_result(shmq_create("q", CONFIG(SMALL)), 1);
    daemon_restart(*state);
    assert_ok(try_attach("q", SHMQ_PRODUCER));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(a_create_cut_short_after_the_link_is_finished),
        DAEMON_TEST(what_was_cut_short_with_no_segment_leaves_nothing),
        DAEMON_TEST(a_remove_cut_short_is_finished),
        DAEMON_TEST(a_segment_with_no_record_can_only_be_removed),
        DAEMON_TEST(another_releases_queue_waits_for_that_release),
        DAEMON_TEST(the_daemon_outlives_the_loss_of_its_directory),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
