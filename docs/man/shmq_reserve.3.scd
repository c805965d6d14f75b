shmq_reserve(3) "shmq"

# NAME

shmq_reserve, shmq_commit, shmq_acquire, shmq_release, shmq_abandon, shmq_acquire_batch, shmq_release_batch - write and read messages in place

# SYNOPSIS

```
#include <shmq.h>

int shmq_reserve(shmq *q, struct shmq_message *m, size_t size,
                 int64_t timeout_ns);
int shmq_commit(shmq *q, struct shmq_message *m);

int shmq_acquire(shmq *q, struct shmq_message *m, int64_t timeout_ns);
int shmq_release(shmq *q, struct shmq_message *m);
int shmq_abandon(shmq *q, struct shmq_message *m);

ssize_t shmq_acquire_batch(shmq *q, struct shmq_message *m,
                           size_t count, int64_t timeout_ns);
int shmq_release_batch(shmq *q, struct shmq_message *m, size_t count);
```

# DESCRIPTION

These calls lend part of the segment, so nothing is copied. A *struct shmq_message* describes the loan:

_data_
	Valid until the loan ends. 8-byte aligned; 64-byte if 256 bytes or more were reserved.

_size_
	A producer may lower it before the commit.

_id_
	Once acquired: unique in this queue, and the same on every delivery.

_deliveries_
	Once acquired: 1 the first time. It saturates at 15.

_missed_
	Once acquired from a lossy or latest queue: how many messages were overwritten since the last one read.

*shmq_reserve*() borrows _size_ bytes, waiting up to _timeout_ns_ for room, and *shmq_commit*() publishes them.
At a rendezvous the commit then waits for a taker, until the deadline of the reserve. If none comes, the message
is withdrawn, and the loan is over all the same.

*shmq_acquire*() borrows the oldest message, or on a latest queue the newest, waiting up to _timeout_ns_ for one.
After *shmq_release*() it will not be delivered again.

*shmq_abandon*() drops a reservation, or puts an acquired message back in its place in the order, ahead of all
later ones. That is a failed delivery, and counts towards _max_deliveries_. Detaching and dying do the same to every
open loan.

*shmq_acquire_batch*() borrows up to _count_ messages, oldest first, and waits for the first only.
*shmq_release_batch*() releases _count_ loans in order.

What a handle may hold depends on the kind:

[[ *Kind*
:[ *Reservations*
:< *Acquired messages*
|  mpmc, rendezvous, unbounded
:  many
:  many, ended in any order
|  broadcast
:  many
:  many, released in order
|  spsc
:  one
:  many, released in order
|  lossy broadcast, latest
:  one
:  one


Where releases go in order, abandoning a message also puts back those acquired after it. An enqueue or a dequeue
counts as one more loan, ended at once.

# RETURN VALUE

*shmq_acquire_batch*() returns how many messages it borrowed, and the others 0. If *shmq_release_batch*()
fails, the loans before the one that failed are released and have _data_ set to NULL.

# ERRORS

Those in *shmq*(7), and:

*-EMSGSIZE*
	_size_ is over the queue's _max_message_.

*-EINVAL*
	_m->size_ was raised before the commit, and the loan stays open; or the handle broke the rules above.

# EXAMPLE

```
struct shmq_message job;

while (shmq_acquire(q, &job, SHMQ_FOREVER) == 0) {
    /* If this crashes, another consumer gets the job. */
    work(job.data, job.size);
    shmq_release(q, &job);
}
```

# SEE ALSO

*shmq*(7), *shmq_attach*(3), *shmq_enqueue*(3), *shmq_forward*(3)
