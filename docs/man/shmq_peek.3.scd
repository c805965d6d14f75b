shmq_peek(3) "shmq"

# NAME

shmq_peek, shmq_purge - look at a queue's backlog, or drop it

# SYNOPSIS

```
#include <shmq.h>

typedef int shmq_peek_fn(const struct shmq_message *m, void *userdata);

int64_t shmq_peek(const char *name, void *buffer, size_t size,
                  shmq_peek_fn *fn, void *userdata);
int64_t shmq_purge(const char *name);
```

# DESCRIPTION

Both need the daemon and the right to consume. Neither takes a handle, or is a peer to *SHMQ_HANGUP*. Both stop at the
messages that were there when they began, so producers cannot keep them going.

*shmq_peek*() calls _fn_ for each waiting message, oldest first, until that returns 0. _m->data_ is _buffer_, with a copy
of up to _size_ bytes; _m->size_ is the message's whole size, and _m->deliveries_ counts those that it has had so far. It
changes nothing, and passes over a message that is on loan, spent, or taken while it is copied. Of a broadcast it shows
what waits for the consumer furthest behind, and of a latest queue the newest message.

*shmq_purge*() drops the waiting messages and the spent ones, and counts them as _dequeued_. Loans stay. The daemon logs
who asked.

# RETURN VALUE

The number of messages shown, or dropped. Beside the errors of *shmq*(7):

*-EPROTOTYPE*
	_name_ is a lock.

*-EBADMSG*
	The segment is damaged.

*-EOPNOTSUPP*
	A purge of a broadcast or latest queue. A consumer's backlog there goes when it detaches.

*-EBUSY*
	A purge of an SPSC queue that has a consumer, which drops nothing; or of a rendezvous at which a sender waits, which
	drops all but the offers of live senders.

# SEE ALSO

*shmq*(7), *shmq_get_status*(3), *qctl*(1)
