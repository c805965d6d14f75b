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

_name_, _kind_, _flags_, _mode_, _uid_, _gid_, _capacity_, _max_message_, _bytes_, _max_handles_, _max_deliveries_, _dead_letter_, _count_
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

_room_
	How many more largest messages fit: from _capacity_ down to 0, which is full.

_most_deliveries_
	The most that any waiting or held message has had; 0 on broadcast and latest queues.

_enqueued_, _dequeued_
	Commits and releases.

_redelivered_, _abandoned_
	Acquired messages that went back, and reservations that were dropped, by abandon, detach or death.

_spent_, _dead_lettered_
	Messages that have failed _max_deliveries_ times and are still here, and those that have moved on.

_handles_, _n_handles_
	Pointers to the live handles.

Of a lock, _held_ counts holders and lent permits, _dequeued_ successful waits, _enqueued_ posts, and _abandoned_ what was
taken back from the dead. _depth_ is a semaphore's free permits, or the parties that wait at a barrier.

## struct shmq_handle_status

_pid_, _uid_, _comm_
	The process. _pid_ is in the caller's PID namespace, and 0 if it is not visible there. These are hints,
	which any handle on the queue can overwrite. _comm_ ends with
	NUL and may hold any other bytes: escape it before you print it.

_flags_
	As given to *shmq_attach*(3).

_messages_, _held_
	Messages committed or released through this handle, and its open loans.

_backlog_
	On a broadcast, the messages that wait for this consumer.

_activity_
	*SHMQ_ASLEEP* inside a call that has had to sleep; *SHMQ_HAS_FD* once it has a descriptor for an event loop;
	*SHMQ_SHARED* if it holds a read-write lock for reading, or waits to; *SHMQ_ON_CONDITION* if it waits for a signal;
	*SHMQ_STOPPED* if its process is stopped, with *SHMQ_TRACED* if by a debugger. The last two need a _pid_, and _/proc_.

# RETURN VALUE

*shmq_get_status*() returns 0, *shmq_list*() the number of queues, and the other two NULL. *shmq*(7) lists the
errors.

# SEE ALSO

*shmq*(7), *shmq_get_daemon_status*(3), *shmq_peek*(3), *qctl*(1)
