shmq_cond_wait(3) "shmq"

# NAME

shmq_cond_wait, shmq_cond_signal, shmq_cond_broadcast - the condition variables of a mutex

# SYNOPSIS

```
#include <shmq-sync.h>

int shmq_cond_wait(shmq *mutex, unsigned index, int64_t timeout_ns);
int shmq_cond_signal(shmq *mutex, unsigned index);
int shmq_cond_broadcast(shmq *mutex, unsigned index);
```

# DESCRIPTION

Every mutex has *SHMQ_CONDITIONS* (64) condition variables, numbered from 0. They need no setting up.

*shmq_cond_wait*() unlocks the mutex and waits for a signal on _index_, as one step. Then it locks the mutex again,
however long that takes: _timeout_ns_ is for the signal alone.

*shmq_cond_signal*() wakes the longest waiter on _index_, and *shmq_cond_broadcast*() all of them. With no waiter, they
do nothing. The caller need not hold the mutex, but should: if it dies between its unlock and its signal, nobody is woken.

A dead waiter swallows no signal. If one dies after it was chosen and before it has the mutex, or anyone dies holding
the mutex, every waiter on every index is woken. So check the condition after each return.

# RETURN VALUE

0, or a negative errno value. After a wait, the mutex is held if the result is 0, *-EOWNERDEAD*, *-EAGAIN*,
*-ETIMEDOUT* or *-EINTR*. It is not held after *-EPIPE*, *-EIDRM* or *-EBADMSG*. *-EINVAL* changes nothing.

# ERRORS

Those in *shmq-sync*(7), and:

*-EOWNERDEAD*
	A holder of the mutex died meanwhile; see *shmq_mutex_lock*(3).

*-EPERM*
	A wait through a handle that does not hold the mutex.

*-EINVAL*
	_index_ is out of range.

# EXAMPLE

```
int r = shmq_mutex_lock(mutex, SHMQ_FOREVER);

for (;;) {
    if (r == -EOWNERDEAD)
        repair(pool);
    else if (r < 0)
        return r;
    if (pool->count > 0)
        break;
    r = shmq_cond_wait(mutex, NOT_EMPTY, SHMQ_FOREVER);
    if (r == -EINTR)
        r = 0;
}
take(pool);
shmq_mutex_unlock(mutex);
```

# SEE ALSO

*shmq-sync*(7), *shmq_mutex_lock*(3)
