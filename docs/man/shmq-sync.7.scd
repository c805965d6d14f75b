shmq-sync(7) "shmq"

# NAME

shmq-sync - named locks, semaphores and barriers that survive their holders

# SYNOPSIS

*#include <shmq-sync.h>*

# DESCRIPTION

These are created, permitted, listed and recovered as queues are, and share their names and quotas. Give
*shmq_create*(3) one of these kinds, and no _capacity_, _max_message_ or _bytes_:

*SHMQ_MUTEX*
	*shmq_mutex_lock*(3), with the condition variables of *shmq_cond_wait*(3).

*SHMQ_RWLOCK*
	*shmq_rwlock_rdlock*(3).

*SHMQ_SEMAPHORE*
	*shmq_sem_post*(3). _count_ is its first value, 0 by default.

*SHMQ_BARRIER*
	*shmq_barrier_wait*(3). _count_ is the number of its parties, from 1 to 4096, and must be given.

Call *shmq_attach*(3) with *SHMQ_PARTY*, and at most *SHMQ_BUSY_POLL* besides. That takes both read and write permission.

What is held belongs to the handle, not to a thread. The handle gives it up when it is detached, and when its process
dies or calls *execve*(2). A child of *fork*(2) holds nothing. A stopped process keeps what it holds.

The daemon recovers from a death at once. While it is down the locks work on, and a waiter finds a death by itself within
about two seconds.

# ERRORS

Those in *shmq*(7). Of them:

*-EAGAIN*, *-ETIMEDOUT*, *-EINTR*
	The wait is over, and has taken nothing.

*-EBADF*
	The handle is of another kind. The calls for messages, *shmq_fd*(3) and *shmq_wait_any*(3) give it for a lock.

*-EPIPE*
	After *shmq_shutdown*(3), from every wait. What is held can still be given back.

*-EIDRM*
	The lock was removed. A new one of that name is another, and knows nothing of the old one's holders.

# EXAMPLE

```
struct shmq_config config = {.size = sizeof(config), .kind = SHMQ_MUTEX};
shmq *mutex;

if (shmq_create("ledger", &config) < 0 ||
    shmq_attach(&mutex, "ledger", SHMQ_PARTY, 0) < 0)
    fprintf(stderr, "%s\\n", shmq_last_error());
```

# SEE ALSO

*shmq*(7), *shmq_get_status*(3), *qctl-lock*(1), *qctl-doctor*(1)
