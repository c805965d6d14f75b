#include "tests/lock/party.h"

#include <poll.h>
#include <sys/socket.h>

struct order {
    lock_call *call;
    int64_t timeout_ns;
};

shmq *create_lock(uint64_t count) {
    assert_result(shmq_create(LOCK, CONFIG(.count = count)), 1);
    return join();
}

shmq *join(void) {
    return attach_to(LOCK, SHMQ_PARTY, 0);
}

int do_mutex_unlock(shmq *q, int64_t timeout_ns) {
    return shmq_mutex_unlock(q);
}

int do_rwlock_unlock(shmq *q, int64_t timeout_ns) {
    return shmq_rwlock_unlock(q);
}

int do_sem_post(shmq *q, int64_t timeout_ns) {
    return shmq_sem_post(q);
}

int do_sem_release(shmq *q, int64_t timeout_ns) {
    return shmq_sem_release(q);
}

int do_detach(shmq *q, int64_t timeout_ns) {
    detach(q);
    return 0;
}

int do_cond_wait(shmq *q, int64_t timeout_ns) {
    return shmq_cond_wait(q, 0, timeout_ns);
}

static void obey(int fd) {
    shmq *q = join();
    struct order order;
    int result = 0;

    catch_sigusr1();
    while (MUST(write(fd, &result, sizeof(result))) > 0 && MUST(read(fd, &order, sizeof(order))) > 0)
        result = order.call(q, order.timeout_ns);
}

struct party party_start(void) {
    struct party party;
    int ends[2];

    MUST(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends));
    IN_CHILD(party.pid) {
        obey(ends[1]);
    }
    close(ends[1]);
    party.fd = ends[0];
    assert_ok(party_result(party));
    return party;
}

struct party party_holding(lock_call *call) {
    struct party party = party_start();

    assert_ok(party_try(party, call));
    return party;
}

struct party party_waiting(lock_call *call) {
    struct party party = party_start();

    party_wait(party, call);
    return party;
}

void party_begin(struct party party, lock_call *call, int64_t timeout_ns) {
    MUST(send(party.fd, &(struct order){call, timeout_ns}, sizeof(struct order), MSG_NOSIGNAL));
}

static bool has_result(struct party party, int64_t timeout_ns) {
    return MUST(poll(&(struct pollfd){.fd = party.fd, .events = POLLIN}, 1, (int)(timeout_ns / NS_PER_MS)));
}

int party_result(struct party party) {
    int result;

    if (!has_result(party, PATIENCE_NS))
        FAIL("the call of party %d does not return", party.pid);
    assert_result(read(party.fd, &result, sizeof(result)), sizeof(result));
    return result;
}

int party_try(struct party party, lock_call *call) {
    party_begin(party, call, 0);
    return party_result(party);
}

bool party_is_waiting(struct party party) {
    /* One that has been woken has no channel until it sleeps again. */
    AWAIT(has_result(party, 0) || strstr(process_file(party.pid, "wchan"), "futex"));
    return !has_result(party, 0);
}

void party_wait(struct party party, lock_call *call) {
    party_begin(party, call, SHMQ_FOREVER);
    if (!party_is_waiting(party))
        FAIL("party %d did not wait, but got %d", party.pid, party_result(party));
}

/* Its own alarm may ring late, but a newcomer's detach wakes it at once. */
void party_await_hunger(struct party party) {
    assert_true(party_is_waiting(party));
    sleep_ns(HUNGRY_AFTER_NS);
    detach(join());
    assert_true(party_is_waiting(party));
}

/* The daemon has to stand still, as for interrupt_sleep(). */
int party_interrupt(struct party party, const struct daemon *daemon) {
    if (kind == SHMQ_MUTEX)
        party_await_hunger(party);
    child_stop(daemon->pid);
    assert_true(party_is_waiting(party));
    MUST(kill(party.pid, SIGUSR1));
    int result = party_result(party);
    child_continue(daemon->pid);
    return result;
}

static const struct shmq_handle_status *find_row(struct party party) {
    struct shmq_handle_status **row = status_of(LOCK)->handles;

    while (*row && (*row)->pid != party.pid)
        row++;
    return *row;
}

const struct shmq_handle_status *party_status(struct party party) {
    const struct shmq_handle_status *row = find_row(party);

    assert_non_null(row);
    return row;
}

void party_kill(struct party party) {
    child_kill(party.pid);
    close(party.fd);
}

void party_bury(struct party party) {
    party_kill(party);
    AWAIT(!find_row(party));
}
