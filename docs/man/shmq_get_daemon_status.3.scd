shmq_get_daemon_status(3) "shmq"

# NAME

shmq_get_daemon_status, shmq_daemon_status_free - describe the daemon and its limits

# SYNOPSIS

```
#include <shmq.h>

int shmq_get_daemon_status(struct shmq_daemon_status **ret);
struct shmq_daemon_status *shmq_daemon_status_free(struct shmq_daemon_status *status);
```

# DESCRIPTION

*shmq_get_daemon_status*() tells how much of the daemon's limits is spent. Free the result with
*shmq_daemon_status_free*(), which takes NULL. Later releases append members to these structs: _size_ says how much is there.

## struct shmq_daemon_status

_version_
	The daemon's *SHMQ_VERSION*.

_queues_, _max_queues_
	Its queues and locks, and how many its descriptors allow.

_shm_bytes_, _shm_free_bytes_
	Of its _/dev/shm_. Both are 0 if that has no limit.

_users_, _n_users_
	Pointers to the users who hold anything.

## struct shmq_user_status

_uid_, _bytes_, _queues_, _connections_
	The user, and what counts towards their quota.

_max_bytes_, _max_queues_, _max_connections_
	The quota; see *shmqd.conf*(5). *UINT64_MAX* is no limit.

# RETURN VALUE

*shmq_get_daemon_status*() returns 0, and *shmq_daemon_status_free*() NULL. *shmq*(7) lists the errors.

# SEE ALSO

*shmq*(7), *shmq_get_status*(3), *qctl-doctor*(1)
