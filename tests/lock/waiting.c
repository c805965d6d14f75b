/* What holds for every call that waits. */
#include <sys/syscall.h>

#include "tests/client/tracer.h"
#include "tests/lock/party.h"

/* `wait` sleeps between another handle's `hold` and its `let_go`. */
struct way {
    struct shmq_config config; /* first, for fixture_setup() */
    lock_call *hold, *wait, *let_go;
    int after_death; /* of that handle */
};

static const struct way *way;

static int nothing(shmq *q, int64_t timeout_ns) {
    return 0;
}

static int lock_and_signal(shmq *mutex, int64_t timeout_ns) {
    int r = shmq_mutex_lock(mutex, PATIENCE_NS);

    if (r < 0)
        return r;
    assert_ok(shmq_cond_signal(mutex, 0));
    return shmq_mutex_unlock(mutex);
}

static int lock_and_wait(shmq *mutex, int64_t timeout_ns) {
    int r = shmq_mutex_lock(mutex, 0);

    return r < 0 && r != -EDEADLK ? r : shmq_cond_wait(mutex, 0, timeout_ns);
}

static int arrive_last(shmq *barrier, int64_t timeout_ns) {
    int r = shmq_barrier_wait(barrier, 0);

    assert_int_not_equal(r, 0);
    return r < 0 ? r : 0;
}

static struct way locking = {
    {.kind = SHMQ_MUTEX}, shmq_mutex_lock, shmq_mutex_lock, do_mutex_unlock, -EOWNERDEAD};
static struct way reading = {
    {.kind = SHMQ_RWLOCK}, shmq_rwlock_wrlock, shmq_rwlock_rdlock, do_rwlock_unlock, -EOWNERDEAD};
static struct way writing = {
    {.kind = SHMQ_RWLOCK}, shmq_rwlock_rdlock, shmq_rwlock_wrlock, do_rwlock_unlock, 0};
static struct way borrowing = {
    {.kind = SHMQ_SEMAPHORE, .count = 1}, shmq_sem_acquire, shmq_sem_acquire, do_sem_release, 0};
static struct way meeting = {
    {.kind = SHMQ_BARRIER, .count = 2}, nothing, shmq_barrier_wait, arrive_last, -EOWNERDEAD};
static struct way flag = {{.kind = SHMQ_SEMAPHORE}, nothing, shmq_sem_wait, do_sem_post, 0};
static struct way condition = {{.kind = SHMQ_MUTEX}, nothing, lock_and_wait, lock_and_signal, 0};

static int setup(void **state) {
    way = *state;
    return fixture_setup(state);
}

#define WAY(test, way)    ((struct CMUnitTest){#test " (" #way ")", test, setup, fixture_teardown, &(way)})
#define HELD_WAYS(test)   WAY(test, locking), WAY(test, reading), WAY(test, writing), WAY(test, borrowing)
#define MORTAL_WAYS(test) HELD_WAYS(test), WAY(test, meeting)
#define EVERY_WAY(test)   MORTAL_WAYS(test), WAY(test, flag), WAY(test, condition)

static shmq *create_held(void) {
    shmq *q = create_lock(way->config.count);

    assert_ok(way->hold(q, 0));
    return q;
}

/* Nothing that went before has left a trace. */
static void assert_gets_through(struct party waiter, shmq *holder) {
    party_wait(waiter, way->wait);
    assert_ok(way->let_go(holder, 0));
    assert_ok(party_result(waiter));
}

static void timeouts_and_signals_end_a_wait_and_change_nothing(void **state) {
    shmq *holder = create_held();
    struct party waiter = party_start();

    assert_result(party_try(waiter, way->wait), -EAGAIN);
    party_begin(waiter, way->wait, -2);
    assert_result(party_result(waiter), -EINVAL);

    int64_t start = now_ns();
    party_begin(waiter, way->wait, 5 * BRIEFLY);
    assert_result(party_result(waiter), -ETIMEDOUT);
    assert_true(now_ns() - start >= 5 * BRIEFLY);

    party_begin(waiter, way->wait, INT64_MAX);
    assert_result(party_interrupt(waiter, *state), -EINTR);
    assert_gets_through(waiter, holder);
}

static void a_removal_wakes_the_sleepers(void **state) {
    shmq *holder = create_held();
    struct party waiter = party_waiting(way->wait);

    assert_ok(shmq_remove(LOCK));
    assert_result(party_result(waiter), -EIDRM);
    assert_result(party_try(waiter, way->wait), -EIDRM);
    assert_result(way->let_go(holder, 0), -EIDRM);

    /* A new one of that name is another. */
    holder = create_held();
    assert_result(party_try(waiter, way->wait), -EIDRM);
    assert_gets_through(party_start(), holder);
}

static void a_shutdown_ends_every_wait_but_lets_holders_give_back(void **state) {
    shmq *holder = create_held();
    struct party waiter = party_waiting(way->wait);

    assert_ok(shmq_shutdown_by_name(LOCK));
    assert_result(party_result(waiter), -EPIPE);
    assert_result(way->let_go(holder, 0), way->hold == nothing ? -EPIPE : 0);
    assert_result(party_try(waiter, way->wait), -EPIPE);
    assert_int_equal(status_of(LOCK)->held, 0);
}

static void a_busy_poller_gets_through_without_sleeping(void **state) {
    shmq *holder = create_held();
    pid_t pid;

    IN_CHILD(pid) {
        shmq *q = attach_to(LOCK, SHMQ_PARTY | SHMQ_BUSY_POLL, 0);

        filter_system_call(SYS_futex, false);
        assert_result(way->wait(q, 5 * BRIEFLY), -ETIMEDOUT);
        child_halt();
        assert_ok(way->wait(q, PATIENCE_NS));
    }
    child_await_halt(pid);
    child_continue(pid);
    assert_ok(way->let_go(holder, 0));
    child_join(pid);
}

static void holders_and_sleepers_outlast_the_daemon(void **state) {
    shmq *holder = create_held();
    struct party waiter = party_waiting(way->wait);

    daemon_restart(*state);
    assert_int_equal(status_of(LOCK)->count, way->config.count);
    assert_int_equal(status_of(LOCK)->held, way->hold != nothing);
    assert_true(party_status(waiter)->activity & SHMQ_ASLEEP);
    daemon_stop(*state);
    assert_true(party_is_waiting(waiter));
    assert_ok(way->let_go(holder, 0));
    assert_ok(party_result(waiter));
}

static void a_new_daemon_recovers_from_a_death_that_it_did_not_see(void **state) {
    create_lock(way->config.count);
    struct party holder = party_holding(way->hold), waiter = party_waiting(way->wait);

    daemon_kill(*state);
    party_kill(holder);
    daemon_start(*state);
    assert_result(party_result(waiter), way->after_death);
}

/* The fixture has turned the second look off. This brings it back, without the second's wait. */
static int wait_and_patrol(shmq *q, int64_t timeout_ns) {
    q->endpoint.pace.patrol_at = now_ns() + BRIEFLY;
    return way->wait(q, timeout_ns);
}

static void without_a_daemon_a_waiter_recovers_by_itself(void **state) {
    create_lock(way->config.count);
    struct party holder = party_holding(way->hold), waiter = party_start();

    daemon_kill(*state);
    party_kill(holder);
    assert_result(party_try(waiter, way->wait), -EAGAIN);
    party_begin(waiter, wait_and_patrol, SHMQ_FOREVER);
    assert_result(party_result(waiter), way->after_death);
}

static void a_child_neither_inherits_a_hold_nor_keeps_it_alive(void **state) {
    int alive[2];
    pid_t holder;

    create_lock(way->config.count);
    MUST(pipe(alive));
    IN_CHILD(holder) {
        shmq *q = join();
        pid_t child;

        assert_ok(way->hold(q, 0));
        IN_CHILD(child) {
            assert_result(way->let_go(q, 0), -ECHILD);
            detach(q);
        }
        child_join(child);
        /* This one outlives its parent, until the test closes the pipe. */
        close(alive[1]);
        if (MUST(fork()) == 0)
            _exit((int)read(alive[0], &(char){0}, 1));
        child_halt();
    }
    child_await_halt(holder);
    struct party waiter = party_waiting(way->wait);
    child_kill(holder);
    assert_result(party_result(waiter), way->after_death);
    close(alive[0]);
    close(alive[1]);
}

static void a_kill_at_any_instruction_leaves_it_usable(void **state) {
    unsigned deaths_told = 0;
    bool inside = true;

    tracer_require();
    assert_result(shmq_create(LOCK, CONFIG(.count = way->config.count, .max_handles = 3)), 1);
    shmq *survivor = join(), *rival = join();
    for (long changes = 0; inside; changes++) {
        pid_t pid;

        IN_CHILD(pid) {
            shmq *q = join();

            child_halt();
            if (way->hold(q, 0) == 0)
                way->let_go(q, 0);
            child_halt();
        }
        child_await_halt(pid);
        inside = tracer_step_changes(pid, changes, survivor, NULL);
        child_kill(pid);
        AWAIT(status_of(LOCK)->n_handles == 2);

        int r = way->hold(survivor, 0);
        assert_true(r == 0 || r == way->after_death);
        deaths_told += r < 0;
        assert_result(way->wait(rival, 0), -EAGAIN);
        assert_ok(way->let_go(survivor, 0));
    }
    assert_true(status_of(LOCK)->abandoned > 0);
    assert_int_equal(deaths_told, way->after_death ? status_of(LOCK)->abandoned : 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        EVERY_WAY(timeouts_and_signals_end_a_wait_and_change_nothing),
        EVERY_WAY(a_removal_wakes_the_sleepers),
        EVERY_WAY(a_shutdown_ends_every_wait_but_lets_holders_give_back),
        HELD_WAYS(a_busy_poller_gets_through_without_sleeping),
        EVERY_WAY(holders_and_sleepers_outlast_the_daemon),
        MORTAL_WAYS(a_new_daemon_recovers_from_a_death_that_it_did_not_see),
        MORTAL_WAYS(without_a_daemon_a_waiter_recovers_by_itself),
        MORTAL_WAYS(a_child_neither_inherits_a_hold_nor_keeps_it_alive),
        HELD_WAYS(a_kill_at_any_instruction_leaves_it_usable),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
