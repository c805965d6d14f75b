shmq_sem_post(3) "shmq"

# NAME

shmq_sem_post, shmq_sem_wait, shmq_sem_acquire, shmq_sem_release - a semaphore whose loans return

# SYNOPSIS

```
#include <shmq-sync.h>

int shmq_sem_post(shmq *semaphore);
int shmq_sem_wait(shmq *semaphore, int64_t timeout_ns);
int shmq_sem_acquire(shmq *semaphore, int64_t timeout_ns);
int shmq_sem_release(shmq *semaphore);
```

# DESCRIPTION

_semaphore_ is a handle on a *SHMQ_SEMAPHORE*; see *shmq-sync*(7). It starts with the _count_ of its configuration, and
*shmq_depth*(3) gives the permits that are free.

*shmq_sem_post*() adds a permit, and *shmq_sem_wait*() waits for one and uses it up. Both outlast the process that
called them: use them to signal events.

*shmq_sem_acquire*() waits for a permit and borrows it, and *shmq_sem_release*() gives one back. A handle may borrow many.
They return by themselves when it dies or detaches, and the next borrower is not told: use these to limit how many
processes do something at once.

The two pairs may be mixed. Waiters keep no order.

# RETURN VALUE

0, or a negative errno value.

# ERRORS

Those in *shmq-sync*(7), and:

*-EOVERFLOW*
	A post would pass *SHMQ_SEM_MAX* (2147483647) permits, counting those on loan.

*-EPERM*
	A release through a handle that has borrowed nothing.

*-EPIPE*
	Also from a post, after a shutdown.

# SEE ALSO

*shmq-sync*(7), *qctl-lock*(1)
