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

*shmq_create*() makes a queue, owned by the caller. All its memory is allocated before the name appears. A
NULL _config_ means all defaults. Otherwise set _size_ to *sizeof(struct shmq_config)*, and leave at zero
every member that is to have its default:

_kind_
	*SHMQ_MPMC* (the default) or *SHMQ_SPSC*; see *shmq*(7).

_capacity_
	The queue holds at least this many largest messages: 1024, or fewer if that passes 64 MiB.

_max_message_
	The largest message: 4096 bytes; up to 1 GiB.

_bytes_
	The size of the ring, in place of _capacity_.

_mode_
	0600. Read permission may consume, and write permission may produce.

_max_handles_
	256; up to 4096.

_group_
	One of the caller's groups, as a name or a number. The default is the caller's own.

The other members are reserved and must be zero.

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
