#include "tests/client/sweep.h"

#define EXIT_REFUSED 10

enum call_name {
    CALL_CREATE,
    CALL_ATTACH,
    CALL_LIST,
};

/* Large enough to be allocated in more than one step. */
static int create_queue(void) {
    return shmq_create(QUEUE, CONFIG(.capacity = 3000, .max_message = LARGEST));
}

static int make_call(enum call_name call, struct fault *fault) {
    struct shmq_status **list = NULL;
    shmq *q = NULL;

    fault->armed = true;
    int r = call == CALL_CREATE   ? create_queue()
            : call == CALL_ATTACH ? shmq_attach(&q, QUEUE, SHMQ_PRODUCER, 0)
                                  : (int)shmq_list(&list);
    fault->armed = false;

    assert_true((r < 0 || call == CALL_CREATE) == (!q && !list));
    if (q)
        assert_ok(shmq_enqueue(q, "", 0, 0));
    if (list)
        assert_string_equal(list[0]->name, QUEUE);
    shmq_detach(q);
    shmq_list_free(list);
    return r;
}

static _Noreturn void be_caller(const struct sweep *sweep, enum call_name call) {
    unsigned descriptors = process_descriptors(getpid());
    long memory_kib = process_figure(getpid(), "status", "VmSize:");
    long blocks = sweep->fault->blocks;

    if (sweep->prepare)
        sweep->prepare(sweep->fault);
    assert_result(shmq_remove(""), -EINVAL);
    child_halt();
    int r = make_call(call, sweep->fault);
    if (r < 0 && strstr(shmq_last_error(), "cannot be empty"))
        FAIL("%s came with no explanation", strerror(-r));
    if (!sweep->in_daemon)
        assert_int_equal(sweep->fault->blocks, blocks);
    assert_int_equal(count_mappings(getpid(), "/dev/shm/"), 0);
    if (!SANITIZED)
        assert_int_equal(process_figure(getpid(), "status", "VmSize:"), memory_kib);
    assert_int_equal(process_descriptors(getpid()), descriptors);
    _exit(r < 0 ? EXIT_REFUSED : 0);
}

/* Returns whether the call was refused. */
static bool try_once(const struct sweep *sweep, enum call_name call) {
    pid_t caller;

    if (call != CALL_CREATE)
        assert_result(create_queue(), 1);
    daemon_settled_descriptors(sweep->daemon);
    IN_CHILD(caller) {
        be_caller(sweep, call);
    }
    child_await_halt(caller);
    sweep->inject(sweep->in_daemon ? sweep->daemon->pid : caller, caller, sweep->fault);
    int status = child_wait(caller);
    bool refused = status == W_EXITCODE(EXIT_REFUSED, 0);
    assert_true(status == 0 || refused);

    /* A create can fail after the daemon has done the work. */
    assert_in_range(create_queue(), 0, call == CALL_CREATE && refused);
    assert_ok(status_of(QUEUE)->n_handles);
    assert_result(status_of(QUEUE)->depth, call == CALL_ATTACH && !refused);
    assert_ok(try_attach(QUEUE, SHMQ_PRODUCER, 0));
    assert_ok(shmq_remove(QUEUE));
    return refused;
}

static void sweep_call(const struct sweep *sweep, enum call_name call) {
    struct fault *fault = sweep->fault;
    unsigned refusals = 0;

    /* Once with no fault, for what is allocated on first use and then kept. */
    fault->passes = LONG_MAX;
    fault->fired = false;
    assert_false(try_once(sweep, call));
    unsigned descriptors = daemon_settled_descriptors(sweep->daemon);
    long blocks = fault->blocks;

    for (long nth = 0; nth == 0 || fault->fired; nth++) {
        fault->passes = nth;
        fault->fired = false;
        bool refused = try_once(sweep, call);
        assert_true(fault->fired || !refused);
        refusals += refused;

        assert_int_equal(daemon_settled_descriptors(sweep->daemon), descriptors);
        assert_int_equal(daemon_files(sweep->daemon), 0);
        assert_int_equal(count_mappings(sweep->daemon->pid, "/dev/shm/"), 0);
        if (sweep->in_daemon)
            assert_int_equal(fault->blocks, blocks);
    }
    /* An attach asks once more if the daemon drops it, and so gets past any one fault there. */
    assert_true(refusals > 0 || (call == CALL_ATTACH && sweep->in_daemon && !fault->persistent));
}

void sweep_all(const struct sweep *sweep, bool transient_only) {
    for (int persistent = 0; persistent <= !transient_only; persistent++) {
        sweep->fault->persistent = persistent;
        for (enum call_name call = CALL_CREATE; call <= CALL_LIST; call++)
            sweep_call(sweep, call);
    }
}
