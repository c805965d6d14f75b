shmq_rwlock_rdlock(3) "shmq"

# NAME

shmq_rwlock_rdlock, shmq_rwlock_wrlock, shmq_rwlock_unlock - a read-write lock that survives its holders

# SYNOPSIS

```
#include <shmq-sync.h>

int shmq_rwlock_rdlock(shmq *rwlock, int64_t timeout_ns);
int shmq_rwlock_wrlock(shmq *rwlock, int64_t timeout_ns);
int shmq_rwlock_unlock(shmq *rwlock);
```

# DESCRIPTION

_rwlock_ is a handle on a *SHMQ_RWLOCK*; see *shmq-sync*(7). Any number of readers hold it, or one writer. A handle
holds it once, in one way: to go from reading to writing, unlock first.

Writers are preferred. Once one waits, new readers wait, so a stream of writers can starve readers. Writers keep no
order among themselves. A waiting writer that is stopped keeps readers out, but no other writer.

A dead reader and a dead waiting writer are cleaned up, and nobody is told. After a writer has died holding the lock,
every lock returns *-EOWNERDEAD* until a writer has unlocked it: readers learn that the data may be half changed, and a
writer can repair it.

# RETURN VALUE

0, or a negative errno value. After *-EOWNERDEAD*, *the lock is held*.

# ERRORS

Those in *shmq-sync*(7), and:

*-EOWNERDEAD*
	A writer died, and none has unlocked since.

*-EDEADLK*
	This handle holds the lock already, in either way.

*-EPERM*
	An unlock through a handle that does not hold it.

# SEE ALSO

*shmq-sync*(7), *shmq_mutex_lock*(3), *qctl-lock*(1)
