/* A reservation or an acquired message, as an object with the buffer protocol. */
#pragma once

#include "client/python/native/handle.h"

enum loan_state {
    LOAN_OPEN,
    LOAN_ENDED,     /* by a call on the loan itself */
    LOAN_FORFEITED, /* by a close, a fork, or the abandoning of an earlier loan */
};

struct loan {
    PyObject ob_base;
    struct handle *handle;
    struct shmq_message message;
    enum loan_state state;
    int64_t deadline;      /* of the reserve, which is also that of a commit at a rendezvous */
    struct window *window; /* made for the first view */
    TAILQ_ENTRY(loan) link;
};

/* Take over a loan of the library's, in the handle's turn. On failure it raises, and leaves `m` open. */
PyObject *loan_new(struct handle *handle, const struct shmq_message *m, int64_t deadline);

/* Hand what loan_new() has made, or a list of them, to the caller of a receive or a reserve, and leave the
 * handle. If a signal handler raises, or the handle was closed meanwhile, they are abandoned instead. */
PyObject *loans_deliver(struct handle *handle, PyObject *result);

/* Returns false once it has raised. */
bool loan_check_open(struct loan *loan);

/* These take a handle's loans from `first`, which may be NULL, to the newest. Windows must close before the
 * library's loans end, because their places can be used again at once. Returns 0 or RAISED. */
int loans_close_windows(struct loan *first);
void loans_forfeit(struct loan *first);

/* The ways to end a loan. Each returns 0 or RAISED. */
int loan_finish(struct loan *loan);
int loan_abandon(struct loan *loan, int64_t deadline);
int loan_forward(struct loan *out, struct loan *in);
