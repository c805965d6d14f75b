/* Creating, describing and removing queues, and what is refused. */
#include <sys/prctl.h>
#include <sys/stat.h>

#include "tests/client/fixture.h"

static void a_null_config_means_the_defaults(void **state) {
    struct stat file;

    assert_result(shmq_create(QUEUE, NULL), 1);
    const struct shmq_status *status = status_of(QUEUE);
    assert_string_equal(status->name, QUEUE);
    assert_string_equal(status->problem, "");
    assert_result(status->size, sizeof(*status));
    assert_result(status->kind, SHMQ_MPMC);
    assert_result(status->capacity, 1024);
    assert_result(status->max_message, 4096);
    assert_result(status->max_handles, 256);
    assert_result(status->mode, 0600);
    assert_result(status->uid, geteuid());
    assert_result(status->gid, getegid());

    MUST(stat(daemon_segment_path(*state, QUEUE), &file));
    assert_result(file.st_size, status->segment_bytes);
    assert_true(file.st_blocks * 512 >= file.st_size);
    assert_result(shmq_create(QUEUE, CONFIG(.capacity = 0)), 0);
}

static void the_size_follows_from_bytes_or_from_the_largest_message(void **state) {
    assert_result(shmq_create("large", CONFIG(.max_message = 16 << 20)), 1);
    assert_result(status_of("large")->capacity, 4);
    assert_result(shmq_create(QUEUE, CONFIG(.bytes = 65536, .max_message = LARGEST)), 1);
    assert_result(status_of(QUEUE)->bytes, 65536);
    assert_in_range(fill(attach(SHMQ_PRODUCER), 0), status_of(QUEUE)->capacity, 65536 / LARGEST);
}

static void creating_again_keeps_the_queue_and_says_whether_it_differs(void **state) {
    create(4);
    produce(attach(SHMQ_PRODUCER), 0, 2);

    assert_ok(shmq_create("/" QUEUE, CONFIG(.capacity = 4, .max_message = LARGEST)));
    assert_refused(shmq_create(QUEUE, CONFIG(.capacity = 5, .max_message = LARGEST)), -EEXIST, QUEUE);
    assert_refused(shmq_create(QUEUE, CONFIG(.capacity = 4, .max_message = LARGEST, .mode = 0660)), -EEXIST,
                   "0660");
    assert_refused(shmq_create(QUEUE, NULL), -EEXIST, QUEUE);
    consume(attach(SHMQ_CONSUMER), 0, 2);
}

static void a_removed_queue_is_gone_for_its_handles_though_the_name_returns(void **state) {
    uint8_t id[16];

    create(4);
    memcpy(id, status_of(QUEUE)->id, sizeof(id));
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    produce(producer, 0, 2);
    struct shmq_message acquired = acquire(consumer, 0, 1), reserved = reserve(producer, 2);

    assert_ok(shmq_remove(QUEUE));
    assert_int_equal(daemon_files(*state), 0);
    assert_refused(shmq_remove(QUEUE), -ENOENT, QUEUE);
    assert_refused(try_attach(QUEUE, SHMQ_PRODUCER, 0), -ENOENT, QUEUE);
    create(4);
    assert_result(number_in(acquired.data, (ssize_t)acquired.size), 0);
    assert_result(shmq_release(consumer, &acquired), -EIDRM);
    assert_result(shmq_commit(producer, &reserved), -EIDRM);
    assert_every_call_gives(producer, consumer, -EIDRM);
    assert_ok(status_of(QUEUE)->depth);
    assert_memory_not_equal(status_of(QUEUE)->id, id, sizeof(id));
}

static void assert_name_refused(const char *name, int error) {
    struct shmq_status *status = NULL;

    assert_refused(shmq_create(name, NULL), error, "name");
    assert_refused(shmq_remove(name), error, "name");
    assert_refused(try_attach(name, SHMQ_CONSUMER, SHMQ_FOREVER), error, "name");
    assert_refused(shmq_get_status(&status, name), error, "name");
    assert_null(status);
}

static void names_are_taken_whole_or_refused(void **state) {
    static const char *const bad[] = {NULL, "",   "/",  "//a", ".",   "..",  "../a",        "a/b",
                                      "a/", "-a", ".a", "a b", "a\n", "a%s", "caf\xc3\xa9", "\x1b[2J"};
    char longest[SHMQ_NAME_MAX + 3] = "/";

    for (size_t i = 0; i < ELEMENTS(bad); i++)
        assert_name_refused(bad[i], -EINVAL);
    memset(longest + 1, 'n', SHMQ_NAME_MAX + 1);
    assert_name_refused(longest + 1, -ENAMETOOLONG);
    assert_int_equal(daemon_files(*state), 0);

    longest[SHMQ_NAME_MAX + 1] = '\0';
    const char *const good[] = {"_", "0", "a..b-_Z", longest};
    for (size_t i = 0; i < ELEMENTS(good); i++) {
        assert_result(shmq_create(good[i], CONFIG(.capacity = 1)), 1);
        assert_string_equal(status_of(good[i])->name, good[i] + (good[i][0] == '/'));
        assert_ok(try_attach(good[i], SHMQ_PRODUCER, 0));
    }
}

static void impossible_configurations_are_explained_and_leave_no_file(void **state) {
    const struct {
        struct shmq_config *config;
        const char *word;
    } cases[] = {
        {CONFIG(.capacity = UINT64_MAX), "capacity"},
        {CONFIG(.capacity = UINT64_C(1) << 52, .max_message = 4096), "capacity"},
        {CONFIG(.capacity = (UINT64_C(1) << 32) + 1), "capacity"},
        {CONFIG(.capacity = UINT64_C(1) << 31, .max_message = 1 << 30), "too large"},
        {CONFIG(.max_message = (1 << 30) + 1), "max_message"},
        {CONFIG(.max_message = UINT64_MAX), "max_message"},
        {CONFIG(.bytes = UINT64_MAX), "bytes"},
        {CONFIG(.bytes = 1), "bytes"},
        {CONFIG(.bytes = 1 << 20, .capacity = 4), "both"},
        {CONFIG(.max_handles = 4097), "max_handles"},
        {CONFIG(.mode = 0100600), "mode"},
        {CONFIG(.group = "no such group"), "group"},
        {CONFIG_OF(.flags = 1U << 31), "flag"},
        {CONFIG_OF(.kind = SHMQ_LATEST, .flags = SHMQ_LOSSY), "lossy"},
        {CONFIG_OF(.kind = SHMQ_LATEST, .capacity = 2), "capacity"},
        {&(struct shmq_config){.size = sizeof(struct shmq_config), .kind = 99}, "kind"},
        {&(struct shmq_config){.capacity = 4}, "size"},
    };

    for (size_t i = 0; i < ELEMENTS(cases); i++)
        assert_refused(shmq_create(QUEUE, cases[i].config), -EINVAL, cases[i].word);
    assert_int_equal(daemon_files(*state), 0);
}

static void a_queue_larger_than_memory_is_refused_and_leaves_no_file(void **state) {
    assert_refused(shmq_create(QUEUE, CONFIG(.bytes = UINT64_C(1) << 45, .max_message = 1 << 20)), -ENOSPC,
                   "TiB");
    assert_int_equal(daemon_files(*state), 0);
    create(1);
}

static void the_config_of_an_older_or_newer_release_is_understood(void **state) {
    struct {
        struct shmq_config config;
        uint64_t later_field;
    } newer = {{.size = sizeof(newer), .capacity = 2}, 1};
    const struct shmq_config older = {
        .size = offsetof(struct shmq_config, max_message), .capacity = 2, .mode = ~0U};

    assert_refused(shmq_create(QUEUE, &newer.config), -EINVAL, "does not know");
    newer.later_field = 0;
    assert_result(shmq_create(QUEUE, &newer.config), 1);
    assert_ok(shmq_create(QUEUE, &older));
}

static void attach_refuses_bad_arguments(void **state) {
    create(1);
    assert_refused(try_attach(QUEUE, 0, 0), -EINVAL, "SHMQ_PRODUCER");
    assert_refused(try_attach(QUEUE, SHMQ_PRODUCER | SHMQ_CONSUMER, 0), -EINVAL, "one of");
    assert_refused(try_attach(QUEUE, SHMQ_PRODUCER | 1U << 30, 0), -EINVAL, "flags");
    assert_refused(try_attach(QUEUE, SHMQ_PRODUCER, -2), -EINVAL, "timeout");
    assert_refused(shmq_attach(NULL, QUEUE, SHMQ_PRODUCER, 0), -EINVAL, "NULL");
    assert_refused(shmq_get_status(NULL, QUEUE), -EINVAL, "NULL");
    assert_refused(shmq_list(NULL), -EINVAL, "NULL");
}

static void the_mode_says_who_may_produce_and_who_may_consume(void **state) {
    pid_t pid;

    IN_CHILD(pid) {
        if (geteuid() == 0 && (setgid(65534) < 0 || setuid(65534) < 0))
            FAIL("cannot become nobody: %s", strerror(errno));
        child_die_with_parent();
        assert_result(shmq_create("r", CONFIG(.capacity = 1, .mode = 0400)), 1);
        assert_result(shmq_create("w", CONFIG(.capacity = 1, .mode = 0200)), 1);
        assert_ok(try_attach("r", SHMQ_CONSUMER, 0));
        assert_ok(try_attach("w", SHMQ_PRODUCER, 0));
        assert_refused(try_attach("r", SHMQ_PRODUCER, SHMQ_FOREVER), -EACCES, "0400");
        assert_refused(try_attach("w", SHMQ_CONSUMER, SHMQ_FOREVER), -EACCES, "0200");
    }
    child_join(pid);
}

static void the_status_shows_counters_and_handles(void **state) {
    char comm[16];

    create(8);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER | SHMQ_HANGUP);
    produce(producer, 0, 6);
    consume(consumer, 0, 1);
    acquire(consumer, 1, 1);
    acquire(consumer, 2, 1);
    reserve(producer, 6);

    const struct shmq_status *status = status_of(QUEUE);
    assert_result(status->kind, kind);
    assert_result(status->enqueued, 6);
    assert_result(status->dequeued, 1);
    assert_result(status->depth, 3);
    assert_result(status->held, 3);
    assert_result(status->n_handles, 2);
    MUST(prctl(PR_GET_NAME, comm));
    for (size_t i = 0; i < 2; i++) {
        const struct shmq_handle_status *handle = status->handles[i];

        assert_result(handle->flags, i == 0 ? SHMQ_PRODUCER : SHMQ_CONSUMER | SHMQ_HANGUP);
        assert_result(handle->messages, i == 0 ? 6 : 1);
        assert_result(handle->held, i == 0 ? 1 : 2);
        assert_result(handle->pid, getpid());
        assert_result(handle->uid, geteuid());
        assert_string_equal(handle->comm, comm);
    }
}

static void the_list_is_sorted_and_ends_with_null(void **state) {
    enum {
        COUNT = 100
    };
    struct shmq_status **list;
    char name[16];

    assert_ok(shmq_list(&list));
    assert_null(list[0]);
    assert_null(shmq_list_free(list));
    for (int i = 0; i < COUNT; i++) {
        snprintf(name, sizeof(name), "q%02d", i * 37 % COUNT);
        assert_result(shmq_create(name, CONFIG(.capacity = 1, .max_handles = 2)), 1);
    }
    assert_result(shmq_list(&list), COUNT);
    for (int i = 0; i < COUNT; i++) {
        snprintf(name, sizeof(name), "q%02d", i);
        assert_string_equal(list[i]->name, name);
    }
    assert_null(list[COUNT]);
    shmq_list_free(list);
    assert_null(shmq_list_free(NULL));
    assert_null(shmq_status_free(NULL));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        MPMC_TEST(a_null_config_means_the_defaults),
        BOTH_RINGS(the_size_follows_from_bytes_or_from_the_largest_message),
        WORK_KINDS(creating_again_keeps_the_queue_and_says_whether_it_differs),
        LOSSLESS_KINDS(a_removed_queue_is_gone_for_its_handles_though_the_name_returns),
        MPMC_TEST(names_are_taken_whole_or_refused),
        BOTH_RINGS(impossible_configurations_are_explained_and_leave_no_file),
        MPMC_TEST(a_queue_larger_than_memory_is_refused_and_leaves_no_file),
        MPMC_TEST(the_config_of_an_older_or_newer_release_is_understood),
        MPMC_TEST(attach_refuses_bad_arguments),
        EVERY_KIND(the_mode_says_who_may_produce_and_who_may_consume),
        LOSSLESS_KINDS(the_status_shows_counters_and_handles),
        MPMC_TEST(the_list_is_sorted_and_ends_with_null),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
