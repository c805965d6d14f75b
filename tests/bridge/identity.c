/* The identity in a message's id must be that of the queue which the message came from. */
#include "client/bridge/queue.h"
#include "tests/support/daemon.h"

enum moment {
    NEVER,
    BEFORE_STATUS,
    AFTER_STATUS
};

static enum moment replace_at;

static void replace_if(enum moment moment) {
    if (replace_at != moment)
        return;
    replace_at = NEVER;
    assert_ok(shmq_remove("jobs"));
    assert_result(shmq_create("jobs", NULL), 1);
}

int __real_shmq_get_status(struct shmq_status **ret, const char *name);

int __wrap_shmq_get_status(struct shmq_status **ret, const char *name) {
    replace_if(BEFORE_STATUS);
    int r = __real_shmq_get_status(ret, name);
    replace_if(AFTER_STATUS);
    return r;
}

static void a_queue_replaced_during_the_attach_is_not_mistaken(void **state) {
    assert_result(shmq_create("jobs", NULL), 1);
    for (enum moment moment = BEFORE_STATUS; moment <= AFTER_STATUS; moment++) {
        AUTO(queue_close) struct queue queue = {0};
        struct shmq_status *status;
        char expected[33];

        replace_at = moment;
        assert_ok(queue_open(&queue, "jobs", SHMQ_CONSUMER));
        assert_int_equal(replace_at, NEVER);
        assert_ok(shmq_get_status(&status, "jobs"));
        for (size_t i = 0; i < sizeof(status->id); i++)
            snprintf(expected + 2 * i, 3, "%02x", status->id[i]);
        assert_string_equal(queue.identity, expected);
        assert_int_equal(status->n_handles, 1);
        shmq_status_free(status);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(a_queue_replaced_during_the_attach_is_not_mistaken),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
