#include "tests/client/fixture.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>

enum shmq_kind kind;
uint32_t kind_flags;

static shmq *handles[512];
static size_t n_handles;
static struct shmq_status *last_status;

int fixture_setup(void **state) {
    const struct shmq_config *config = *state;

    kind = config->kind;
    kind_flags = config->flags;
    return daemon_setup(state);
}

int fixture_teardown(void **state) {
    while (n_handles > 0)
        detach(handles[0]);
    last_status = shmq_status_free(last_status);
    return daemon_teardown(state);
}

void create(uint64_t capacity) {
    assert_result(
        shmq_create(QUEUE, CONFIG(.capacity = kind == SHMQ_LATEST ? 1 : capacity, .max_message = LARGEST)),
        1);
}

shmq *attach_to(const char *name, unsigned flags, int64_t timeout_ns) {
    shmq *q = NULL;

    assert_true(n_handles < ELEMENTS(handles));
    assert_ok(shmq_attach(&q, name, flags, timeout_ns));
    q->endpoint.pace.patrol_at = INT64_MAX;
    return handles[n_handles++] = q;
}

shmq *attach(unsigned flags) {
    return attach_to(QUEUE, flags, 0);
}

void detach(shmq *q) {
    for (size_t i = 0; i < n_handles; i++)
        if (handles[i] == q)
            handles[i] = handles[--n_handles];
    assert_null(shmq_detach(q));
}

int try_attach(const char *name, unsigned flags, int64_t timeout_ns) {
    shmq *q = NULL;
    int r = shmq_attach(&q, name, flags, timeout_ns);

    assert_true((r == 0) == (q != NULL));
    shmq_detach(q);
    return r;
}

const struct shmq_status *status_of(const char *name) {
    last_status = shmq_status_free(last_status);
    assert_ok(shmq_get_status(&last_status, name));
    return last_status;
}

uint64_t number_in(const void *data, ssize_t size) {
    struct stamp stamp;

    if (size < 0)
        FAIL("no message came: %s", strerror((int)-size));
    if (!message_read(&stamp, data, (size_t)size))
        FAIL("a message of %zd bytes is torn", size);
    return stamp.number;
}

void produce(shmq *q, uint64_t first, uint64_t count) {
    char data[LARGEST];

    for (uint64_t number = first; number < first + count; number++) {
        size_t size = message_size(number, LARGEST);

        message_write(data, size, 0, number);
        assert_ok(shmq_enqueue(q, data, size, SHMQ_FOREVER));
    }
}

void consume(shmq *q, uint64_t first, uint64_t count) {
    char data[LARGEST];

    for (uint64_t number = first; number < first + count; number++)
        assert_result(number_in(data, shmq_dequeue(q, data, sizeof(data), SHMQ_FOREVER)), number);
}

uint64_t fill(shmq *q, uint64_t first) {
    char data[LARGEST];

    for (uint64_t count = 0;; count++) {
        message_write(data, sizeof(data), 0, first + count);
        int r = shmq_enqueue(q, data, sizeof(data), 0);
        if (r == -EAGAIN)
            return count;
        assert_ok(r);
    }
}

uint64_t fill_to(shmq *q, uint64_t capacity) {
    uint64_t count = fill(q, 0);

    assert_in_range(count, capacity, kind == SHMQ_UNBOUNDED ? 2 * capacity + 2 : capacity);
    return count;
}

struct shmq_message reserve(shmq *q, uint64_t number) {
    struct shmq_message m;

    assert_ok(shmq_reserve(q, &m, LARGEST, SHMQ_FOREVER));
    message_write(m.data, m.size, 0, number);
    return m;
}

struct shmq_message acquire(shmq *q, uint64_t number, uint32_t deliveries) {
    struct shmq_message m;

    assert_ok(shmq_acquire(q, &m, SHMQ_FOREVER));
    assert_result(number_in(m.data, (ssize_t)m.size), number);
    assert_result(m.deliveries, deliveries);
    return m;
}

ssize_t discard(shmq *q, int64_t timeout_ns) {
    char data[LARGEST];

    return shmq_dequeue(q, data, sizeof(data), timeout_ns);
}

pid_t start_holder(unsigned flags, uint64_t first, unsigned count) {
    struct shmq_message loans[8];
    pid_t pid;

    assert_true(count <= ELEMENTS(loans));
    IN_CHILD(pid) {
        shmq *q = attach(flags);

        for (unsigned i = 0; i < count; i++)
            loans[i] = flags & SHMQ_PRODUCER ? reserve(q, first + i) : acquire(q, first + i, 1);
        child_halt();
        for (unsigned i = 0; i < count; i++) {
            assert_result(number_in(loans[i].data, (ssize_t)loans[i].size), first + i);
            assert_ok(flags & SHMQ_PRODUCER ? shmq_commit(q, &loans[i]) : shmq_release(q, &loans[i]));
        }
        detach(q);
    }
    child_await_halt(pid);
    return pid;
}

static void ignore(int number) {
}

void catch_sigusr1(void) {
    MUST(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = ignore, .sa_flags = SA_RESTART}, NULL));
}

/* For a second after any handle has gone, the daemon's looks for the dead wake every sleeper. A handler that
 * runs before one is back asleep interrupts nothing, so the daemon has to stand still. */
void interrupt_sleep(const struct daemon *daemon, pid_t pid) {
    child_stop(daemon->pid);
    child_await_futex(pid);
    MUST(kill(pid, SIGUSR1));
    AWAIT(!child_is_running(pid));
    child_continue(daemon->pid);
}

unsigned count_mappings(pid_t pid, const char *part) {
    unsigned count = 0;

    for (const char *at = process_file(pid, "maps"); (at = strstr(at, part)); at++)
        count++;
    return count;
}

void assert_every_call_gives(shmq *producer, shmq *consumer, int error) {
    struct shmq_message m;

    assert_result(shmq_enqueue(producer, "", 1, SHMQ_FOREVER), error);
    assert_result(shmq_enqueue_batch(producer, &(struct iovec){0}, 1, SHMQ_FOREVER), error);
    assert_result(shmq_reserve(producer, &m, 1, SHMQ_FOREVER), error);
    assert_result(shmq_depth(producer), error);
    assert_result(shmq_shutdown(producer), error);
    assert_result(discard(consumer, SHMQ_FOREVER), error);
    assert_result(shmq_acquire(consumer, &m, SHMQ_FOREVER), error);
    assert_result(shmq_acquire_batch(consumer, &m, 1, SHMQ_FOREVER), error);
    assert_result(shmq_depth(consumer), error);
    assert_result(shmq_shutdown(consumer), error);
}

static bool is_settled(const struct daemon *daemon) {
    unsigned sockets = 0;

    /* An accepted connection goes by the name of its listener. */
    for (const char *at = process_file(daemon->pid, "net/unix"); (at = strstr(at, daemon->socket)); at++)
        sockets++;
    return sockets == 1 && strstr(process_file(daemon->pid, "status"), "State:\tS");
}

unsigned daemon_settled_descriptors(const struct daemon *daemon) {
    struct shmq_status **list;

    /* Only a daemon that has answered has finished starting. */
    assert_true(shmq_list(&list) >= 0);
    shmq_list_free(list);
    AWAIT(is_settled(daemon));
    return process_descriptors(daemon->pid);
}

static void filter(int number, bool only, uint32_t action) {
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, only, !only),
        BPF_STMT(BPF_RET | BPF_K, action),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog program = {ELEMENTS(code), code};

    MUST(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    MUST(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}

void filter_system_call(int number, bool only) {
    filter(number, only, SECCOMP_RET_KILL_PROCESS);
}

void deny_system_call(int number) {
    filter(number, false, SECCOMP_RET_ERRNO | EPERM);
}
