/* Locks as an operator sees them: in list and status, and in the findings of doctor. */
#include <pthread.h>
#include <sys/prctl.h>

#include "shmq-sync.h"
#include "tests/daemon/stage.h"
#include "tests/qctl/tool.h"

/* A lock is named by a letter, which gives its kind: a to p are mutexes. */
static uint32_t kind_named(char letter) {
    return letter == 'r'   ? SHMQ_RWLOCK
           : letter == 's' ? SHMQ_SEMAPHORE
           : letter == 'x' ? SHMQ_BARRIER
                           : SHMQ_MUTEX;
}

#define NAME(letter) ((char[]){letter, '\0'})

/* A semaphore has two permits, and a barrier two parties. */
static shmq *join(char letter) {
    uint32_t kind = kind_named(letter);
    shmq *q = NULL;

    assert_true(shmq_create(NAME(letter), CONFIG(.kind = kind, .count = letter >= 's' ? 2 : 0)) >= 0);
    assert_ok(shmq_attach(&q, NAME(letter), SHMQ_PARTY, 0));
    return q;
}

/* R reads the read-write lock and r writes it. X only joins the barrier. */
static void take(char letter) {
    shmq *q = join((char)(letter | 0x20));
    int r = letter == 'R'   ? shmq_rwlock_rdlock(q, SHMQ_FOREVER)
            : letter == 'r' ? shmq_rwlock_wrlock(q, SHMQ_FOREVER)
            : letter == 's' ? shmq_sem_acquire(q, SHMQ_FOREVER)
            : letter == 'x' ? shmq_barrier_wait(q, SHMQ_FOREVER)
            : letter == 'X' ? 0
                            : shmq_mutex_lock(q, SHMQ_FOREVER);

    assert_true(r >= 0 || r == -EOWNERDEAD);
}

static bool is_asleep(pid_t pid) {
    struct shmq_status **list;
    bool asleep = false;

    assert_true(shmq_list(&list) >= 0);
    for (struct shmq_status **lock = list; *lock; lock++)
        for (uint32_t i = 0; i < (*lock)->n_handles; i++)
            asleep |= (*lock)->handles[i]->pid == pid && (*lock)->handles[i]->activity & SHMQ_ASLEEP;
    shmq_list_free(list);
    return asleep;
}

/* A process that has taken `held` and stopped. Once continued, it goes for `wanted`, unless that is 0. */
static pid_t start(const char *held, char wanted) {
    pid_t pid;

    IN_CHILD(pid) {
        MUST(prctl(PR_SET_NAME, "diner\033[2J"));
        for (; *held; held++)
            take(*held);
        child_halt();
        if (wanted)
            take(wanted);
        pause();
    }
    child_await_halt(pid);
    return pid;
}

static pid_t block(pid_t pid) {
    child_continue(pid);
    AWAIT(is_asleep(pid));
    return pid;
}

static pid_t idle(pid_t pid) {
    child_continue(pid);
    return pid;
}

/* Valid until the next call. */
static json_t *findings(void) {
    static json_t *last;

    json_decref(last);
    last = json_loads(QCTL("doctor", "--json", "--timeout", "20ms")->out, 0, NULL);
    assert_non_null(last);
    return last;
}

static json_t *only_finding(const char *code) {
    json_t *all = findings(), *first = json_array_get(all, 0);

    if (json_array_size(all) != 1 || strcmp(json_string_value(json_object_get(first, "finding")), code) != 0)
        FAIL("expected %s, got: %s", code, json_dumps(all, 0));
    return first;
}

static pid_t pid_in(json_t *object, const char *key) {
    return (pid_t)json_integer_value(json_object_get(json_object_get(object, key), "pid"));
}

/* Each waits for the next, and the last for the first. */
static void check_cycle(const pid_t *pids, size_t count) {
    json_t *cycle = json_object_get(only_finding("deadlock"), "cycle");
    size_t first = 0;

    assert_result(json_array_size(cycle), count);
    while (first < count - 1 && pids[first] != pid_in(json_array_get(cycle, 0), "waiter"))
        first++;
    for (size_t i = 0; i < count; i++)
        assert_result(pid_in(json_array_get(cycle, i), "waiter"), pids[(first + i) % count]);
}

#define assert_cycle(...) check_cycle((pid_t[]){__VA_ARGS__}, ELEMENTS(((pid_t[]){__VA_ARGS__})))

static void a_cycle_is_named_without_its_bystanders(void **state) {
    pid_t one = start("b", 'c'), two = start("c", 'd'), three = start("da", 'b');
    char line[128];

    block(one);
    block(two);
    assert_result(pid_in(only_finding("stopped-with-lock"), "handle"), three);
    block(start("", 'a'));
    block(three);
    assert_cycle(one, two, three);

    const struct outcome *outcome = QCTL("doctor", "--timeout", "20ms");
    assert_result(outcome->status, 1);
    assert_contains(outcome->out, "deadlock: 3 processes");
    snprintf(line, sizeof(line), "waits for mutex 'c', held by process diner\\x1b[2J (PID %d,", two);
    assert_contains(outcome->out, line);

    /* What is left is a chain, and only its end is to blame. */
    child_kill(two);
    AWAIT(!is_asleep(one));
    assert_result(pid_in(only_finding("slow-with-lock"), "handle"), one);
}

static void each_cycle_is_a_finding(void **state) {
    pid_t one = start("a", 'b'), two = start("b", 'a');

    block(start("c", 'c'));
    assert_contains(json_string_value(json_object_get(only_finding("deadlock"), "what")), "for itself");
    block(one);
    block(two);
    assert_result(json_array_size(findings()), 2);
}

static void a_reader_waits_behind_a_waiting_writer(void **state) {
    pid_t holder = start("R", 'a'), reader = start("a", 'R'), writer = block(start("", 'r'));

    block(holder);
    block(reader);
    assert_cycle(holder, reader, writer);
}

static void a_semaphore_is_stuck_only_if_all_its_holders_are(void **state) {
    pid_t one = start("s", 'a'), two = start("s", 'a'), waiter = start("a", 's');

    block(one);
    block(waiter);
    assert_result(pid_in(only_finding("stopped-with-lock"), "handle"), two);
    block(two);
    assert_cycle(waiter, one);
}

static void a_barrier_is_stuck_only_if_too_few_can_reach_it(void **state) {
    pid_t arrived = start("a", 'x'), late = start("X", 'a'), spare = idle(start("X", 0));

    block(arrived);
    block(late);
    assert_result(json_array_size(findings()), 0);
    child_stop(spare);
    assert_result(pid_in(only_finding("stopped-with-lock"), "handle"), spare);
}

static void a_party_that_cannot_reach_a_barrier(void **state) {
    pid_t arrived = start("a", 'x'), late = start("X", 'a');

    block(arrived);
    block(late);
    assert_cycle(arrived, late);
}

static void qctl_lock_waits_for_what_it_runs(void **state) {
    const char *script = "\"$0\" arrive x && \"$0\" lock $1 -- true";

    for (const char *name = "abx"; *name; name++)
        shmq_detach(join(*name));
    struct tool one = QCTL_START(-1, -1, "lock", "a", "--", "sh", "-c", script, QCTL_PATH, "b");
    struct tool two = QCTL_START(-1, -1, "lock", "b", "--", "sh", "-c", script, QCTL_PATH, "a");

    AWAIT(strstr(QCTL("doctor", "--timeout", "20ms")->out, "which runs PID"));
    json_t *finding = only_finding("deadlock");
    assert_result(json_array_size(json_object_get(finding, "cycle")), 2);

    /* The remedy works. */
    MUST(kill(pid_in(finding, "handle"), SIGTERM));
    int failures = tool_finish(one)->status != 0;
    assert_result(failures + (tool_finish(two)->status != 0), 1);
}

static void *wait_for_a(void *unused) {
    take('a');
    return NULL;
}

static void a_thread_that_waits_for_another_is_no_cycle(void **state) {
    pid_t pid;

    IN_CHILD(pid) {
        take('a');
        assert_ok(pthread_create(&(pthread_t){0}, NULL, wait_for_a, NULL));
        pause();
    }
    AWAIT(is_asleep(pid));
    only_finding("slow-with-lock");
}

static void dine(char left, char right) {
    shmq *first = join(left), *second = join(right);

    for (;;) {
        assert_ok(shmq_mutex_lock(first, SHMQ_FOREVER));
        assert_ok(shmq_mutex_lock(second, SHMQ_FOREVER));
        sleep_ns(NS_PER_MS);
        assert_ok(shmq_mutex_unlock(second));
        assert_ok(shmq_mutex_unlock(first));
    }
}

static void busy_and_idle_locks_are_well(void **state) {
    pid_t pid;

    idle(start("p", 0));
    IN_CHILD(pid) {
        shmq *q = join('o');

        assert_ok(shmq_mutex_lock(q, 0));
        (void)shmq_cond_wait(q, 0, SHMQ_FOREVER);
    }
    AWAIT(is_asleep(pid));
    idle(start("o", 0));
    for (const char *forks = "abbccddeae"; *forks; forks += 2)
        IN_CHILD(pid) {
            dine(forks[0], forks[1]);
        }
    AWAIT(is_asleep(pid));
    assert_prints(QCTL("doctor", "--json", "--timeout", "30s"), "[]\n");
    /* However short the look: a holder may then seem slow, but there is no cycle to be seen. */
    for (int i = 0; i < 20; i++)
        assert_null(strstr(QCTL("doctor", "--timeout", "1ms")->out, "deadlock"));
}

static void status_and_list_show_holders_and_waiters(void **state) {
    idle(start("aRs", 0));
    block(start("", 'a'));
    block(start("", 'r'));
    block(start("", 'R'));
    block(start("", 'x'));
    assert_prints(QCTL("create", "q", "--capacity", "4"), "");

    assert_prints(QCTL("list"),
                  "NAME  KIND  STATE  DEPTH  CAPACITY  MAX-MSG  ENQUEUED  DEQUEUED  PROD  CONS\n"
                  "q     mpmc  open       0         4       4K         0         0     0     0\n"
                  "\n"
                  "NAME  KIND       STATE  PERMITS  HELD  WAITING  TAKEN  PARTIES\n"
                  "a     mutex      open         -     1        1      1        2\n"
                  "r     rwlock     open         -     1        2      1        3\n"
                  "s     semaphore  open         1     1        0      1        1\n"
                  "x     barrier    open         -     0        1      0        1\n");
    static const char *const lines[][2] = {
        {"a", "Lock: 1 holding, 1 waiting"},
        {"a", " holder "},
        {"a", " waiter "},
        {"r", " reader "},
        {"r", " waiting-writer "},
        {"r", " waiting-reader "},
        {"s", "1 free, 1 held, 0 waiting; 2 at first"},
        {"x", "Arrived: 1 of 2"},
    };
    for (size_t i = 0; i < ELEMENTS(lines); i++)
        assert_contains(QCTL("status", lines[i][0])->out, lines[i][1]);
    assert_contains(QCTL("--json", "status", "a")->out, "\"party\"");
    assert_result(figure("x", "count"), 2);
}

static void verbs_for_messages_refuse_a_lock(void **state) {
    static const char *const verbs[] = {"send", "recv", "peek", "purge"};
    const char *reason = "'a' is a mutex, and carries no messages";

    shmq_detach(join('a'));
    assert_prints(QCTL("create", "q"), "");
    for (size_t i = 0; i < ELEMENTS(verbs); i++)
        assert_fails(QCTL(verbs[i], "a"), 1, reason);
    assert_fails(QCTL("move", "q", "a"), 1, "'a' is a mutex");
    assert_fails(QCTL("move", "a", "q"), 1, "'a' is a mutex");
    assert_fails(QCTL("create", "new", "--dead-letter", "a", "--max-deliveries", "1"), 1,
                 "mpmc or unbounded");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(a_cycle_is_named_without_its_bystanders),
        DAEMON_TEST(each_cycle_is_a_finding),
        DAEMON_TEST(a_reader_waits_behind_a_waiting_writer),
        DAEMON_TEST(a_semaphore_is_stuck_only_if_all_its_holders_are),
        DAEMON_TEST(a_barrier_is_stuck_only_if_too_few_can_reach_it),
        DAEMON_TEST(a_party_that_cannot_reach_a_barrier),
        DAEMON_TEST(qctl_lock_waits_for_what_it_runs),
        DAEMON_TEST(a_thread_that_waits_for_another_is_no_cycle),
        DAEMON_TEST(busy_and_idle_locks_are_well),
        DAEMON_TEST(status_and_list_show_holders_and_waiters),
        DAEMON_TEST(verbs_for_messages_refuse_a_lock),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
