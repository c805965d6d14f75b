/* Each allocation of create, attach and list fails in turn; the data path has none. */
#include <fcntl.h>
#include <sys/mman.h>

#include "tests/client/heap.h"
#include "tests/client/sweep.h"

static void let_run(pid_t victim, pid_t caller, struct fault *fault) {
    child_continue(caller);
}

static void the_library_survives_each_failing_allocation(void **state) {
    sweep_all(&(struct sweep){*state, child_shared(sizeof(struct fault)), false, let_run, heap_obey}, false);
}

static const char *fault_path(const struct daemon *daemon) {
    static char path[64];

    snprintf(path, sizeof(path), "%s/fault", daemon->directory);
    return path;
}

static void preload_heap(struct daemon *daemon) {
    MUST(setenv(HEAP_FAULT_VARIABLE, fault_path(daemon), 1));
    MUST(setenv("LD_PRELOAD", HEAP_LIBRARY, 1));
}

static void the_daemon_survives_each_failing_allocation(void **state) {
    struct daemon *daemon = *state;
    AUTO(closep) int fd = MUST(open(fault_path(daemon), O_RDWR | O_CREAT | O_CLOEXEC, 0600));

    MUST(ftruncate(fd, sizeof(struct fault)));
    struct fault *fault = mmap(child_shared(sizeof(*fault)), sizeof(*fault), PROT_READ | PROT_WRITE,
                               MAP_SHARED | MAP_FIXED, fd, 0);
    assert_true(fault != MAP_FAILED);
    daemon->before_exec = preload_heap;
    daemon_restart(daemon);
    sweep_all(&(struct sweep){daemon, fault, true, let_run, NULL}, false);
}

static void after_attach_nothing_is_allocated(void **state) {
    static struct fault fault = {.armed = true};
    struct shmq_message m[2];

    create(2);
    shmq *producer = attach(SHMQ_PRODUCER | SHMQ_HANGUP), *consumer = attach(SHMQ_CONSUMER | SHMQ_HANGUP);
    fault.passes = LONG_MAX;
    heap_obey(&fault);
    consumer->endpoint.pace.patrol_at = 0;
    assert_result(discard(consumer, NS_PER_MS), -ETIMEDOUT);
    assert_result(fill(producer, 0), 2);
    assert_result(shmq_reserve(producer, m, LARGEST, NS_PER_MS), -ETIMEDOUT);
    assert_result(shmq_acquire_batch(consumer, m, 2, 0), 2);
    assert_ok(shmq_abandon(consumer, &m[1]));
    assert_ok(shmq_release_batch(consumer, m, 1));
    assert_result(shmq_enqueue_batch(producer, &(struct iovec){0}, 1, 0), 1);
    assert_ok(shmq_shutdown(producer));
    assert_result(shmq_depth(consumer), 2);
    consume(consumer, 1, 1);
    assert_true(fault.passes == LONG_MAX);

    status_of(QUEUE); /* shows that an allocation would have been seen */
    assert_true(fault.passes < LONG_MAX);
    heap_obey(NULL);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        MPMC_TEST(the_library_survives_each_failing_allocation),
        MPMC_TEST(the_daemon_survives_each_failing_allocation),
        BOTH_RINGS(after_attach_nothing_is_allocated),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
