/* Loans: lending a place in the ring to the caller, and making sure that what comes back is that loan. */
#include "shm/endpoint.h"

/* Differs between any two handles, and is never 0. */
static uint64_t seal_of(const struct endpoint *ep) {
    return ep->holder.word ^ (uintptr_t)ep;
}

static int lend(struct endpoint *ep, struct shmq_message *m, int r) {
    if (r < 0)
        return r;
    m->missed = 0;
    m->opaque[LOAN_SEAL] = seal_of(ep);
    m->opaque[LOAN_RESERVED] = m->size;
    ep->loans++;
    return 0;
}

static int end(struct endpoint *ep, struct shmq_message *m,
               int (*how)(struct endpoint *, const struct shmq_message *)) {
    if (m->opaque[LOAN_SEAL] != seal_of(ep) || ep->loans == 0)
        return -EINVAL;
    int r = endpoint_fault(ep);
    if (r == 0)
        r = ep->segment.kind->verify(ep, m);
    if (r == 0)
        r = how(ep, m);
    if (r < 0)
        return r;
    m->data = NULL;
    m->opaque[LOAN_SEAL] = 0;
    ep->loans--;
    return 0;
}

int endpoint_reserve(struct endpoint *ep, struct shmq_message *m, size_t size, int64_t timeout_ns) {
    if (size > ep->segment.geometry.max_message)
        return -EMSGSIZE;
    int r = ep->segment.kind->reserve(ep, m, size);
    if (r == -EAGAIN)
        r = (int)WAIT_FOR(ep, timeout_ns, ep->segment.kind->reserve(ep, m, size));
    if (r == 0) {
        m->id = 0;
        m->deliveries = 0;
    }
    return lend(ep, m, r);
}

int endpoint_try_acquire(struct endpoint *ep, struct shmq_message *m) {
    return lend(ep, m, ep->segment.kind->acquire(ep, m, SIZE_MAX));
}

int endpoint_acquire(struct endpoint *ep, struct shmq_message *m, int64_t timeout_ns) {
    int r = endpoint_try_acquire(ep, m);

    return r != -EAGAIN ? r : (int)WAIT_FOR(ep, timeout_ns, endpoint_try_acquire(ep, m));
}

int endpoint_commit(struct endpoint *ep, struct shmq_message *m) {
    return m->size > m->opaque[LOAN_RESERVED] ? -EINVAL : end(ep, m, ep->segment.kind->commit);
}

int endpoint_release(struct endpoint *ep, struct shmq_message *m) {
    return end(ep, m, ep->segment.kind->release);
}

int endpoint_abandon(struct endpoint *ep, struct shmq_message *m) {
    return end(ep, m, ep->segment.kind->abandon);
}
