shmq_mutex_lock(3) "shmq"

# NAME

shmq_mutex_lock, shmq_mutex_unlock - a mutex that survives its holder

# SYNOPSIS

```
#include <shmq-sync.h>

int shmq_mutex_lock(shmq *mutex, int64_t timeout_ns);
int shmq_mutex_unlock(shmq *mutex);
```

# DESCRIPTION

_mutex_ is a handle on a *SHMQ_MUTEX*; see *shmq-sync*(7). *shmq_mutex_lock*() spins briefly, then sleeps until the
mutex is free. Without contention, neither call enters the kernel.

A free mutex goes to whoever comes first. But a caller that has waited 10 ms joins a line, and
each unlock then keeps the mutex for the oldest in it. One that has not accepted within 20 ms, because it is stopped,
is skipped.

If the holder dies or detaches, the next lock takes the mutex and returns *-EOWNERDEAD*. Repair what the mutex
guards, then unlock as usual. Should that holder die too, the next is told again.

# RETURN VALUE

0, or a negative errno value. After *-EOWNERDEAD*, *the mutex is held*.

# ERRORS

Those in *shmq-sync*(7), and:

*-EOWNERDEAD*
	The last holder died.

*-EDEADLK*
	This handle holds the mutex already.

*-EPERM*
	An unlock through a handle that does not hold it.

# EXAMPLE

```
int r = shmq_mutex_lock(mutex, SHMQ_FOREVER);

if (r == -EOWNERDEAD)
    repair(ledger);
else if (r < 0)
    return r;
update(ledger);
shmq_mutex_unlock(mutex);
```

# SEE ALSO

*shmq-sync*(7), *shmq_cond_wait*(3), *qctl-lock*(1)
