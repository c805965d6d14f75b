shmq_get_status(3) "shmq"

# NAME

shmq_get_status, shmq_status_free, shmq_list, shmq_list_free - describe queues

# SYNOPSIS

```
#include <shmq.h>

int shmq_get_status(struct shmq_status **ret, const char *name);
struct shmq_status *shmq_status_free(struct shmq_status *status);

ssize_t shmq_list(struct shmq_status ***ret);
struct shmq_status **shmq_list_free(struct shmq_status **list);
```

# DESCRIPTION

*shmq_get_status*() describes one queue. *shmq_list*() describes them all, sorted by name, in an array that
ends with NULL. Free the results with *shmq_status_free*() and *shmq_list_free*(), which take NULL.

Later releases append members to these structs: _size_ says how much is there.

## struct shmq_status

_name_, _kind_, _flags_, _mode_, _uid_, _gid_, _capacity_, _max_message_, _bytes_, _max_handles_, _max_deliveries_, _dead_letter_
	The settings in force; see *shmq_create*(3). _dead_letter_ is "" if there is none.

_id_
	16 random bytes, which tell a queue from an earlier one of the same name.

_state_, _problem_
	*SHMQ_STATE_OPEN*, *SHMQ_STATE_SHUT_DOWN*, *SHMQ_STATE_DAMAGED*, or *SHMQ_STATE_INCOMPATIBLE* for a
	segment of another layout version. For the last two, _problem_ says what is wrong; otherwise it is "", or
	why spent messages have to stay.

_segment_bytes_
	The memory that the queue occupies. For an unbounded queue it changes.

_depth_, _held_
	Messages waiting, and open loans of both ends. The depth of a broadcast is its longest backlog.

_enqueued_, _dequeued_
	Commits and releases.

_redelivered_, _abandoned_
	Acquired messages that went back, and reservations that were dropped, by abandon, detach or death.

_spent_, _dead_lettered_
	Messages that have failed _max_deliveries_ times and are still here, and those that have moved on.

_handles_, _n_handles_
	Pointers to the live handles.

## struct shmq_handle_status

_pid_, _uid_, _comm_
	The process. _pid_ is in the daemon's PID namespace, and 0 if it is not visible there. _comm_ ends with
	NUL and may hold any other bytes: escape it before you print it.

_flags_
	As given to *shmq_attach*(3).

_messages_, _held_
	Messages committed or released through this handle, and its open loans.

# RETURN VALUE

*shmq_get_status*() returns 0, *shmq_list*() the number of queues, and the other two NULL. *shmq*(7) lists the
errors.

# SEE ALSO

*shmq*(7), *qctl*(1)
