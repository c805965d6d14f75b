/* stress [PART KILLS SEED]: kill workers at random while they use one lock. None may break its rule, and
 * after each kill the others must go on. */
#include <inttypes.h>

#include "tests/lock/party.h"

enum {
    WORKERS = 4,
    PERMITS = 2,
    STEPS_BETWEEN_KILLS = 16
};

/* The test takes a worker's marks out of here after stopping it, and before killing it. */
static struct board {
    atomic_uint inside;         /* a bit for each holder */
    atomic_uint calls[WORKERS]; /* barrier: odd during a call */
    atomic_ulong steps;
    volatile unsigned long begun, ended; /* writes under the lock */
    volatile bool full;                  /* condition: a buffer of one */
} * board;

static unsigned long kills = 150;
static uint64_t seed = 1;

struct worker {
    shmq *q;
    unsigned self;
    uint64_t random;
};

static bool one_in(struct worker *worker, unsigned n) {
    return random_next(&worker->random) % n == 0;
}

/* Some waits give up, so that kills and wake-ups meet those paths too. */
static int64_t any_timeout(struct worker *worker) {
    return one_in(worker, 4) ? (int64_t)(random_next(&worker->random) % 3) * 50 * NS_PER_US : SHMQ_FOREVER;
}

static bool succeeded(int r) {
    if (r < 0 && r != -EOWNERDEAD && r != -EAGAIN && r != -ETIMEDOUT)
        assert_result(r, -EPIPE);
    return r >= 0 || r == -EOWNERDEAD;
}

/* Be one of at most `limit` holders for a while; now and then, for long enough that others sleep. */
static void dwell(struct worker *worker, int limit) {
    unsigned bit = 1U << worker->self;

    assert_true(__builtin_popcount(atomic_fetch_or(&board->inside, bit) | bit) <= limit);
    if (one_in(worker, 8))
        sleep_ns(NS_PER_US);
    atomic_fetch_and(&board->inside, ~bit);
    board->steps++;
}

/* Only a holder that was told of a death may find a write half done. */
static void check_whole(int r) {
    assert_true(r == -EOWNERDEAD || board->begun == board->ended);
}

static void write_alone(struct worker *worker, int r) {
    check_whole(r);
    board->begun++;
    dwell(worker, 1);
    board->ended = board->begun;
}

static int use_mutex(struct worker *worker) {
    int r = shmq_mutex_lock(worker->q, any_timeout(worker));

    if (!succeeded(r))
        return r;
    write_alone(worker, r);
    return shmq_mutex_unlock(worker->q);
}

/* Half of the workers fill the buffer, and half empty it. A swallowed signal stops them all. */
static int use_condition(struct worker *worker) {
    bool fills = worker->self % 2;
    int r = shmq_mutex_lock(worker->q, SHMQ_FOREVER);

    for (; succeeded(r) && board->full == fills; r = shmq_cond_wait(worker->q, fills, SHMQ_FOREVER)) {
        check_whole(r);
        board->ended = board->begun;
    }
    if (!succeeded(r))
        return r;
    write_alone(worker, r);
    board->full = fills;
    assert_ok(shmq_cond_signal(worker->q, !fills));
    return shmq_mutex_unlock(worker->q);
}

static int use_rwlock(struct worker *worker) {
    bool writes = one_in(worker, 3);
    int r = (writes ? shmq_rwlock_wrlock : shmq_rwlock_rdlock)(worker->q, any_timeout(worker));

    if (!succeeded(r))
        return r;
    if (writes) {
        write_alone(worker, r);
    } else {
        unsigned long begun = board->begun;

        check_whole(r);
        dwell(worker, WORKERS);
        assert_int_equal(board->begun, begun);
    }
    return shmq_rwlock_unlock(worker->q);
}

static int use_semaphore(struct worker *worker) {
    int r = shmq_sem_acquire(worker->q, any_timeout(worker));

    if (!succeeded(r))
        return r;
    dwell(worker, PERMITS);
    return shmq_sem_release(worker->q);
}

/* A wait may succeed only if each of the others was inside one meanwhile. */
static int use_barrier(struct worker *worker) {
    unsigned before[WORKERS];

    for (size_t i = 0; i < WORKERS; i++)
        before[i] = board->calls[i];
    board->calls[worker->self]++;
    int r = shmq_barrier_wait(worker->q, any_timeout(worker));
    board->calls[worker->self]++;
    if (!succeeded(r) || r == -EOWNERDEAD)
        return r;
    for (size_t i = 0; i < WORKERS; i++)
        assert_true(before[i] % 2 == 1 || board->calls[i] != before[i]);
    dwell(worker, WORKERS);
    return r;
}

static struct part {
    struct shmq_config config; /* first, for fixture_setup() */
    const char *name;
    int (*use)(struct worker *worker);
} parts[] =
    {
        {{.kind = SHMQ_MUTEX}, "mutex", use_mutex},
        {{.kind = SHMQ_MUTEX}, "condition", use_condition},
        {{.kind = SHMQ_RWLOCK}, "rwlock", use_rwlock},
        {{.kind = SHMQ_SEMAPHORE, .count = PERMITS}, "semaphore", use_semaphore},
        {{.kind = SHMQ_BARRIER, .count = WORKERS}, "barrier", use_barrier},
},
  *part;

static pid_t start_worker(unsigned self, uint64_t random) {
    pid_t pid;

    IN_CHILD(pid) {
        struct worker worker = {join(), self, random};

        for (int r; (r = part->use(&worker)) != -EPIPE;)
            (void)succeeded(r);
        detach(worker.q);
    }
    return pid;
}

static void kill_worker(pid_t pid, unsigned self) {
    child_stop(pid);
    atomic_fetch_and(&board->inside, ~(1U << self));
    child_kill(pid);
    /* Its arrival counts until its death is known. */
    if (board->calls[self] % 2 == 1) {
        AWAIT(status_of(LOCK)->n_handles <= WORKERS);
        board->calls[self]++;
    }
}

static bool has_gone_on(const pid_t workers[static WORKERS], unsigned long since) {
    for (size_t i = 0; i < WORKERS; i++)
        if (workers[i] > 0 && !child_is_running(workers[i]))
            FAIL("worker %zu has found a rule broken", i);
    return board->steps - since >= STEPS_BETWEEN_KILLS;
}

static void await_progress(const pid_t workers[static WORKERS]) {
    unsigned long since = board->steps;

    AWAIT(has_gone_on(workers, since));
}

static void survives_random_kills(void **state) {
    shmq *q = create_lock(part->config.count);
    pid_t workers[WORKERS];
    uint64_t random = seed;
    unsigned long n = 0;

    board = child_shared(sizeof(*board));
    for (unsigned i = 0; i < WORKERS; i++)
        workers[i] = start_worker(i, random_next(&random));
    for (; n < kills || status_of(LOCK)->abandoned == 0; n++) {
        unsigned victim = (unsigned)(random_next(&random) % WORKERS);

        alarm(120); /* the fixture's limit is for a whole test */
        await_progress(workers);
        sleep_ns((int64_t)(random_next(&random) % NS_PER_MS));
        kill_worker(workers[victim], victim);
        workers[victim] = 0;
        /* A replacement would make up for a wake-up that died with the victim. */
        if (kind != SHMQ_BARRIER)
            await_progress(workers);
        workers[victim] = start_worker(victim, random_next(&random));
    }

    await_progress(workers);
    assert_ok(shmq_shutdown(q));
    for (size_t i = 0; i < WORKERS; i++)
        child_join(workers[i]);
    const struct shmq_status *status = status_of(LOCK);
    assert_int_equal(status->held, 0);
    assert_int_equal(status->depth, kind == SHMQ_SEMAPHORE ? PERMITS : 0);
    printf("%s: %lu kills, %" PRIu64 " recoveries, %lu steps\n", part->name, n, status->abandoned,
           (unsigned long)board->steps);
}

static int setup(void **state) {
    part = *state;
    return fixture_setup(state);
}

int main(int argc, char **argv) {
    struct CMUnitTest tests[ELEMENTS(parts)];

    for (size_t i = 0; i < ELEMENTS(parts); i++)
        tests[i] =
            (struct CMUnitTest){parts[i].name, survives_random_kills, setup, fixture_teardown, &parts[i]};
    if (argc == 4) {
        cmocka_set_test_filter(argv[1]);
        kills = strtoul(argv[2], NULL, 10);
        seed = strtoull(argv[3], NULL, 10);
    }
    return cmocka_run_group_tests(tests, NULL, NULL);
}
