/* The library is a guest in its process. */
#include <dlfcn.h>
#include <pthread.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "tests/client/fixture.h"

static void assert_works_outside_main(const char *program) {
    char letter;

    create(4);
    child_join(child_spawn(ARGV(program), -1, -1, -1));
    shmq *consumer = attach(SHMQ_CONSUMER);
    for (const char *expected = "bma"; *expected; expected++) {
        assert_result(shmq_dequeue(consumer, &letter, 1, 0), 1);
        assert_int_equal(letter, *expected);
    }
}

static void the_shared_library_works_before_and_after_main(void **state) {
    assert_works_outside_main(BEFORE_MAIN_SHARED);
}

static void the_static_library_works_before_and_after_main(void **state) {
    assert_works_outside_main(BEFORE_MAIN_STATIC);
}

#define LOADED(library, function) ((__typeof__(function) *)dlsym(library, #function))

static void *load_use_and_unload(void *unused) {
    void *library = dlopen(SHARED_LIBRARY, RTLD_NOW);
    shmq *q;

    assert_non_null(library);
    assert_result(LOADED(library, shmq_attach)(&q, "absent", SHMQ_PRODUCER, 0), -ENOENT);
    assert_contains(LOADED(library, shmq_last_error)(), "absent");
    assert_ok(LOADED(library, shmq_attach)(&q, QUEUE, SHMQ_PRODUCER, 0));
    assert_ok(LOADED(library, shmq_enqueue)(q, "", 0, 0));
    LOADED(library, shmq_detach)(q);
    assert_ok(dlclose(library));
    assert_int_equal(count_mappings(getpid(), "libshmq.so"), 0);
    return NULL;
}

static void once_unloaded_the_library_leaves_no_hook_in_fork_thread_exit_or_exit(void **state) {
    pid_t pid, grandchild;

    create(8);
    IN_CHILD(pid) {
        for (int i = 0; i < 3; i++) {
            pthread_t thread;

            load_use_and_unload(NULL);
            assert_ok(pthread_create(&thread, NULL, load_use_and_unload, NULL));
            assert_ok(pthread_join(thread, NULL));
            IN_CHILD(grandchild) {
            }
            child_join(grandchild);
        }
        exit(0);
    }
    child_join(pid);
    assert_result(status_of(QUEUE)->depth, 6);
}

static void use_everything(void) {
    struct shmq_status **list;

    create(2);
    shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);
    assert_result(discard(consumer, NS_PER_MS), -ETIMEDOUT);
    produce(producer, 0, 2);
    consume(consumer, 0, 2);
    assert_result(try_attach("absent", SHMQ_CONSUMER, NS_PER_MS), -ENOENT);
    assert_result(shmq_create("bad name", NULL), -EINVAL);
    assert_result(shmq_list(&list), 1);
    shmq_list_free(list);
    assert_ok(shmq_remove(QUEUE));
    assert_every_call_gives(producer, consumer, -EIDRM);
}

static void describe_process(char text[static 512]) {
    static const char *const keys[] = {"Umask:", "Threads:", "SigBlk:", "SigIgn:", "SigCgt:"};
    const char *status = process_file(getpid(), "status");

    for (size_t i = 0; i < ELEMENTS(keys); i++) {
        const char *line = strstr(status, keys[i]);

        assert_non_null(line);
        text += snprintf(text, 100, "%.*s ", (int)strcspn(line, "\n"), line);
    }
}

static void the_library_prints_nothing_and_leaves_signals_threads_and_umask_alone(void **state) {
    AUTO(closep) int output = child_output_file();
    char before[512], after[512], printed[1024] = "";
    pid_t pid;

    IN_CHILD(pid) {
        MUST(dup2(output, STDOUT_FILENO));
        MUST(dup2(output, STDERR_FILENO));
        umask(0123);
        describe_process(before);
        use_everything();
        describe_process(after);
        assert_string_equal(after, before);
        fflush(NULL);
    }
    int status = child_wait(pid);
    MUST(pread(output, printed, sizeof(printed) - 1, 0));
    assert_string_equal(printed, "");
    assert_int_equal(status, 0);
}

static void *fail_differently(void *unused) {
    assert_string_equal(shmq_last_error(), "");
    assert_refused(shmq_remove("theirs"), -ENOENT, "theirs");
    return NULL;
}

static void each_thread_has_its_own_last_error(void **state) {
    pid_t pid;

    IN_CHILD(pid) {
        pthread_t thread;

        assert_result(shmq_remove("ours"), -ENOENT);
        assert_ok(pthread_create(&thread, NULL, fail_differently, NULL));
        assert_ok(pthread_join(thread, NULL));
        assert_contains(shmq_last_error(), "ours");
    }
    child_join(pid);
}

static void a_process_short_of_descriptors_is_told_so_and_loses_none(void **state) {
    pid_t pid;

    create(1);
    IN_CHILD(pid) {
        int last = -1, r;

        MUST(setrlimit(RLIMIT_NOFILE, &(struct rlimit){64, 64}));
        for (int fd; (fd = dup(STDERR_FILENO)) >= 0;)
            last = fd;
        for (; (r = try_attach(QUEUE, SHMQ_PRODUCER, 0)) < 0; close(last--))
            assert_result(r, -EMFILE);
        assert_int_equal(last, 63 - 4); /* the socket, and the three that come through it */
    }
    child_join(pid);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BOTH_RINGS(the_shared_library_works_before_and_after_main),
        BOTH_RINGS(the_static_library_works_before_and_after_main),
        MPMC_TEST(once_unloaded_the_library_leaves_no_hook_in_fork_thread_exit_or_exit),
        BOTH_RINGS(the_library_prints_nothing_and_leaves_signals_threads_and_umask_alone),
        MPMC_TEST(each_thread_has_its_own_last_error),
        MPMC_TEST(a_process_short_of_descriptors_is_told_so_and_loses_none),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
