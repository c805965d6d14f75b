/* Locks among queues: creating them, attaching, and calls on the wrong thing. */
#include "tests/lock/party.h"

static int do_cond_signal(shmq *q, int64_t timeout_ns) {
    return shmq_cond_signal(q, 0);
}

static int do_cond_broadcast(shmq *q, int64_t timeout_ns) {
    return shmq_cond_broadcast(q, 0);
}

static const struct {
    enum shmq_kind kind;
    lock_call *call;
} calls[] = {
    {SHMQ_MUTEX, shmq_mutex_lock},     {SHMQ_MUTEX, do_mutex_unlock},      {SHMQ_MUTEX, do_cond_wait},
    {SHMQ_MUTEX, do_cond_signal},      {SHMQ_MUTEX, do_cond_broadcast},    {SHMQ_RWLOCK, shmq_rwlock_rdlock},
    {SHMQ_RWLOCK, shmq_rwlock_wrlock}, {SHMQ_RWLOCK, do_rwlock_unlock},    {SHMQ_SEMAPHORE, do_sem_post},
    {SHMQ_SEMAPHORE, shmq_sem_wait},   {SHMQ_SEMAPHORE, shmq_sem_acquire}, {SHMQ_SEMAPHORE, do_sem_release},
    {SHMQ_BARRIER, shmq_barrier_wait},
};

static shmq *create_any(void) {
    return create_lock(kind == SHMQ_BARRIER ? 2 : 0);
}

static void it_is_created_listed_and_removed_like_a_queue(void **state) {
    uint64_t count = kind == SHMQ_SEMAPHORE || kind == SHMQ_BARRIER ? 3 : 0;
    struct shmq_config config = {.size = sizeof(config)};
    struct shmq_status **list;

    assert_ok(shmq_get_config(create_lock(count), &config));
    assert_true(config.kind == kind && config.count == count);
    assert_ok(shmq_create(LOCK, &config));
    assert_result(shmq_create(LOCK, NULL), -EEXIST);
    assert_result(shmq_create(LOCK, CONFIG(.count = count + 1)), count ? -EEXIST : -EINVAL);

    assert_result(shmq_list(&list), 1);
    assert_true(list[0]->kind == kind && list[0]->count == count && list[0]->n_handles == 1);
    assert_int_equal(list[0]->handles[0]->flags, SHMQ_PARTY);
    shmq_list_free(list);
    assert_ok(shmq_remove(LOCK));
    assert_result(try_attach(LOCK, SHMQ_PARTY, 0), -ENOENT);
}

static void settings_that_make_no_sense_are_refused(void **state) {
    assert_refused(shmq_create(LOCK, CONFIG(.capacity = 4)), -EINVAL, "hold no messages");
    assert_refused(shmq_create(LOCK, CONFIG(.max_message = 4)), -EINVAL, "hold no messages");
    assert_refused(shmq_create(LOCK, CONFIG(.bytes = 4096)), -EINVAL, "hold no messages");
    assert_refused(shmq_create(LOCK, CONFIG_OF(.count = 1)), -EINVAL, "only a semaphore and a barrier");
    assert_refused(shmq_create(LOCK, CONFIG_OF(.kind = SHMQ_SEMAPHORE, .count = UINT64_C(1) << 31)), -EINVAL,
                   "at most 2147483647");
    kind = SHMQ_BARRIER;
    assert_refused(shmq_create(LOCK, CONFIG()), -EINVAL, "count of parties");
    assert_refused(shmq_create(LOCK, CONFIG(.count = 4097)), -EINVAL, "count of parties");
    assert_refused(shmq_create(LOCK, CONFIG(.count = 5, .max_handles = 4)), -EINVAL, "count of parties");
    assert_result(shmq_create(LOCK, CONFIG(.count = 4096)), 1);
    assert_int_equal(status_of(LOCK)->max_handles, 4096);
}

static void a_lock_takes_parties_and_a_queue_takes_none(void **state) {
    create_any();
    assert_result(shmq_create(QUEUE, NULL), 1);
    assert_result(try_attach(LOCK, SHMQ_PRODUCER, SHMQ_FOREVER), -EPROTOTYPE);
    assert_refused(try_attach(LOCK, SHMQ_CONSUMER, 0), -EPROTOTYPE, "is a mutex");
    assert_refused(try_attach(QUEUE, SHMQ_PARTY, 0), -EPROTOTYPE, "is a queue");
    assert_refused(try_attach(LOCK, SHMQ_PARTY | SHMQ_PRODUCER, 0), -EINVAL, "no other flag");
    assert_refused(try_attach(LOCK, SHMQ_PARTY | SHMQ_HANGUP, 0), -EINVAL, "no other flag");
}

static void the_entry_of_a_dead_holder_serves_the_next(void **state) {
    assert_result(shmq_create(LOCK, CONFIG(.max_handles = 2)), 1);
    join();
    struct party holder = party_holding(shmq_mutex_lock);
    assert_result(try_attach(LOCK, SHMQ_PARTY, 0), -EUSERS);
    party_kill(holder);

    shmq *heir = join();
    assert_result(shmq_mutex_unlock(heir), -EPERM);
    assert_result(shmq_mutex_lock(heir, 0), -EOWNERDEAD);
}

static void a_call_for_another_kind_is_refused(void **state) {
    shmq *q = create_any();
    struct shmq_message m = {0};
    char byte = 0;

    assert_result(shmq_create(QUEUE, NULL), 1);
    shmq *consumer = attach(SHMQ_CONSUMER);
    for (size_t i = 0; i < ELEMENTS(calls); i++) {
        assert_result(calls[i].call(NULL, 0), -EINVAL);
        assert_result(calls[i].call(consumer, 0), -EBADF);
        if (calls[i].kind != kind)
            assert_result(calls[i].call(q, 0), -EBADF);
    }
    assert_result(shmq_enqueue(q, &byte, 1, 0), -EBADF);
    assert_result(shmq_dequeue(q, &byte, 1, 0), -EBADF);
    assert_result(shmq_reserve(q, &m, 1, 0), -EBADF);
    assert_result(shmq_acquire(q, &m, 0), -EBADF);
    assert_result(shmq_commit(q, &m), -EBADF);
    assert_result(shmq_release(q, &m), -EBADF);
    assert_result(shmq_abandon(q, &m), -EBADF);
    assert_result(shmq_forward(q, &m, consumer, &m), -EBADF);
    assert_result(shmq_write(q, &byte, 1, 0), -EBADF);
    assert_result(shmq_read(q, &byte, 1, 0), -EBADF);
    assert_result(shmq_fd(q), -EBADF);
    assert_result(shmq_wait_any((shmq *[]){consumer, q}, 2, 0), -EBADF);
}

static void every_call_refuses_a_handle_that_came_through_fork(void **state) {
    shmq *q = create_any();
    pid_t pid;

    IN_CHILD(pid) {
        for (size_t i = 0; i < ELEMENTS(calls); i++)
            assert_result(calls[i].call(q, SHMQ_FOREVER), -ECHILD);
    }
    child_join(pid);
    assert_int_equal(status_of(LOCK)->abandoned, 0);
}

static void an_exec_gives_up_what_was_held(void **state) {
    shmq *mutex = create_any();
    pid_t pid;

    IN_CHILD(pid) {
        assert_ok(shmq_mutex_lock(join(), 0));
        child_halt();
        execlp("sleep", "sleep", "1000", NULL);
    }
    child_await_halt(pid);
    child_continue(pid);
    assert_result(shmq_mutex_lock(mutex, PATIENCE_NS), -EOWNERDEAD);
    child_kill(pid);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        EVERY_LOCK(it_is_created_listed_and_removed_like_a_queue),
        MUTEX_TEST(settings_that_make_no_sense_are_refused),
        MUTEX_TEST(a_lock_takes_parties_and_a_queue_takes_none),
        MUTEX_TEST(the_entry_of_a_dead_holder_serves_the_next),
        EVERY_LOCK(a_call_for_another_kind_is_refused),
        EVERY_LOCK(every_call_refuses_a_handle_that_came_through_fork),
        MUTEX_TEST(an_exec_gives_up_what_was_held),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
