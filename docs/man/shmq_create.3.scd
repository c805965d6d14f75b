shmq_create(3) "shmq"

# NAME

shmq_create, shmq_remove, shmq_last_error - create and remove a queue

# SYNOPSIS

```
#include <shmq.h>

int shmq_create(const char *name, const struct shmq_config *config);
int shmq_remove(const char *name);
const char *shmq_last_error(void);
```

# DESCRIPTION

*shmq_create*() makes a queue, owned by the caller. Unless it is unbounded, all its memory is allocated before
the name appears. A NULL _config_ means all defaults. Otherwise set _size_ to *sizeof(struct shmq_config)*, and leave at zero
every member that is to have its default:

_kind_
	*SHMQ_MPMC* by default; *shmq*(7) lists the kinds of queue, and *shmq-sync*(7) those of lock.

_flags_
	*SHMQ_LOSSY*, for a broadcast whose producers never wait.

_capacity_
	The queue holds at least this many largest messages: 1024, or fewer if that passes 64 MiB. At a rendezvous
	it counts the offers and loans that can be open at once. A latest queue holds one.

_max_message_
	The largest message: 4096 bytes; up to 1 GiB.

_bytes_
	The size of the ring, in place of _capacity_. For an unbounded queue it is the ceiling, 1 GiB by default, and
	all of it counts against the owner's quota.

_count_
	A semaphore's first value, 0; or a barrier's parties, which must be given.

_mode_
	0600. Read permission may consume, and write permission may produce.

_max_handles_
	256; up to 4096. Lossy and latest queues keep room for a message a handle, so there the default falls, to no
	less than 8, to keep that room within 64 MiB.

_group_
	One of the caller's groups, as a name or a number. The default is the caller's own.

_max_deliveries_, _dead_letter_
	Both or neither, for an spsc, mpmc or unbounded queue. A delivery fails when its consumer abandons it, detaches
	or dies. After _max_deliveries_ failures, at most 15, the message is _spent_: no consumer gets it again, and
	the daemon moves it to the mpmc or unbounded queue _dead_letter_. While it cannot, the message stays and
	*shmq_get_status*(3) says why; on SPSC the consumer waits behind it.

	The caller must be allowed to produce to _dead_letter_. If that queue later has another owner, group or mode,
	messages go there only if the caller is root, or owns it with write permission.

*shmq_remove*() removes a queue and its messages. Only its owner and root may. Attached handles get *-EIDRM*.

*shmq_last_error*() explains this thread's last failure of a call that takes a name or lists queues, with its
cause and remedy. The text is never NULL, and lasts until the thread's next such call.

# RETURN VALUE

*shmq_create*() returns 1 if it made the queue, and 0 if the queue exists with this configuration, so every
program that uses a queue may create it. *shmq_remove*() returns 0.

# ERRORS

Those in *shmq*(7), and for *shmq_create*():

*-EEXIST*
	The queue exists with another configuration.

*-EINVAL*
	The settings do not go together.

*-ENOENT*, *-EACCES*
	The dead-letter queue does not exist, or the caller may not produce to it.

*-ENOSPC*
	There is no memory to back it.

*-EDQUOT*
	It would pass the user's quota.

# EXAMPLE

```
struct shmq_config config = {
    .size = sizeof(config),
    .max_message = 64 * 1024,
};

if (shmq_create("jobs", &config) < 0)
    fprintf(stderr, "%s\\n", shmq_last_error());
```

# SEE ALSO

*shmq*(7), *shmq_attach*(3), *qctl*(1)
