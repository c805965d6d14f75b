#include "client/python/native/loan.h"

#include "client/python/native/transfer.h"

PyObject *loan_new(struct handle *handle, const struct shmq_message *m, int64_t deadline) {
    struct loan *loan = (struct loan *)PyType_GenericAlloc(loan_type, 0);

    if (!loan)
        return NULL;
    Py_INCREF(&handle->ob_base);
    loan->handle = handle;
    loan->message = *m;
    loan->deadline = deadline;
    TAILQ_INSERT_TAIL(&handle->loans, loan, link);
    return &loan->ob_base;
}

PyObject *loans_deliver(struct handle *handle, PyObject *result) {
    int r = PyErr_CheckSignals();

    if (handle->closed) {
        loans_forfeit(TAILQ_FIRST(&handle->loans));
        r = r < 0 ? r : handle_raise_closed(handle);
    }
    if (r < 0)
        Py_CLEAR(result);
    handle_leave(handle);
    return result;
}

bool loan_check_open(struct loan *loan) {
    handle_refresh(loan->handle);
    if (loan->state == LOAN_ENDED)
        PyErr_SetString(PyExc_ValueError, "the loan has ended; use it before its commit or release");
    if (loan->state == LOAN_FORFEITED)
        PyErr_SetString(PyExc_ValueError,
                        "the loan is gone: its handle was closed, an earlier loan that it had to follow was "
                        "abandoned, or it belongs to the parent process");
    return loan->state == LOAN_OPEN;
}

static void drop_window(struct loan *loan) {
    Py_XDECREF((PyObject *)TAKE(loan->window));
}

static int close_window(struct loan *loan) {
    if (!loan->window)
        return 0;
    if (window_close(loan->window, &loan->handle->windows) < 0)
        return RAISED;
    if (!loan->window->mapping.pages.base)
        drop_window(loan);
    return 0;
}

static void mark(struct loan *loan, enum loan_state state) {
    TAILQ_REMOVE(&loan->handle->loans, loan, link);
    loan->state = state;
    if (loan->window && !loan->window->untracked)
        drop_window(loan);
}

int loans_close_windows(struct loan *first) {
    for (struct loan *loan = first; loan; loan = TAILQ_NEXT(loan, link))
        if (close_window(loan) < 0)
            return RAISED;
    return 0;
}

void loans_forfeit(struct loan *first) {
    for (struct loan *loan = first, *next; loan; loan = next) {
        next = TAILQ_NEXT(loan, link);
        mark(loan, LOAN_FORFEITED);
    }
}

static int raise_for(const struct loan *loan, ssize_t r) {
    if (r >= 0)
        return 0;
    raise_result(r, loan->handle->name, NULL);
    return RAISED;
}

/* The loan may end while this thread waits for its turn. */
static int enter(struct loan *loan, int64_t deadline) {
    if (!loan_check_open(loan) || raise_for(loan, handle_enter(loan->handle, deadline)) < 0)
        return RAISED;
    if (loan_check_open(loan))
        return 0;
    handle_leave(loan->handle);
    return RAISED;
}

/* A window is private here only if an earlier try to end its loan failed. It has taken the writes since. */
static int prepare_to_finish(struct loan *loan) {
    if (loan->window && window_is_private(loan->window) && handle_is_producer(loan->handle))
        memcpy(loan->message.data, loan->window->data, loan->message.size);
    return close_window(loan);
}

static ssize_t commit(shmq *q, void *message, int64_t Py_UNUSED(timeout_ns)) {
    return shmq_commit(q, message);
}

/* The library withdraws an offer at any signal, and at the end of the slice that reserved it. So keep a copy
 * to offer again. Leaves the handle. */
static ssize_t offer(struct loan *loan) {
    struct handle *handle = loan->handle;
    AUTO(decrefp) PyObject *copy = transfer_bytes(&loan->message);
    ssize_t r = RAISED;

    if (copy) {
        mark(loan, LOAN_ENDED);
        r = handle_sleep(handle, commit, &loan->message, NEVER);
    }
    handle_leave(handle);
    if ((r != -EAGAIN && r != -ETIMEDOUT && r != -EINTR) || loan->deadline == AT_ONCE)
        return r;
    if (PyErr_CheckSignals() < 0)
        return RAISED;
    return transfer_send(handle, PyBytes_AsString(copy), (size_t)PyBytes_Size(copy), loan->deadline);
}

int loan_finish(struct loan *loan) {
    struct handle *handle = loan->handle;
    bool producer = handle_is_producer(handle);

    if (enter(loan, NEVER) < 0)
        return RAISED;
    int r = prepare_to_finish(loan);
    if (r == 0 && producer && handle->config.kind == SHMQ_RENDEZVOUS)
        return raise_for(loan, offer(loan));
    if (r == 0)
        r = (producer ? shmq_commit : shmq_release)(handle->q, &loan->message);
    if (r != RAISED && r != -EINVAL)
        mark(loan, LOAN_ENDED);
    handle_leave(handle);
    return raise_for(loan, r);
}

int loan_abandon(struct loan *loan, int64_t deadline) {
    struct handle *handle = loan->handle;

    if (enter(loan, deadline) < 0)
        return RAISED;
    struct loan *followers = handle_has_cursor(handle) ? TAILQ_NEXT(loan, link) : NULL;
    int r = close_window(loan) < 0 ? RAISED : loans_close_windows(followers);
    if (r == 0) {
        /* It fails only on a queue that is gone, where there is nothing to give back. */
        (void)shmq_abandon(handle->q, &loan->message);
        loans_forfeit(followers);
        mark(loan, LOAN_ENDED);
    }
    handle_leave(handle);
    return r;
}

static int forward_in_turn(struct loan *out, struct loan *in) {
    if (!loan_check_open(out) || prepare_to_finish(out) < 0 || prepare_to_finish(in) < 0)
        return RAISED;
    int r = shmq_forward(out->handle->q, &out->message, in->handle->q, &in->message);
    if (r == 0) {
        mark(out, LOAN_ENDED);
        mark(in, LOAN_ENDED);
    }
    return r;
}

/* Always the producer's turn first, so that two threads cannot wait for each other. */
int loan_forward(struct loan *out, struct loan *in) {
    if (enter(out, NEVER) < 0)
        return RAISED;
    int r = enter(in, NEVER);
    if (r == 0) {
        r = forward_in_turn(out, in);
        handle_leave(in->handle);
    }
    handle_leave(out->handle);
    return raise_for(out, r);
}
