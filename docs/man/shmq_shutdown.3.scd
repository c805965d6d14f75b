shmq_shutdown(3) "shmq"

# NAME

shmq_shutdown, shmq_shutdown_by_name, shmq_depth - end a stream, and count what is left

# SYNOPSIS

```
#include <shmq.h>

int shmq_shutdown(shmq *q);
int shmq_shutdown_by_name(const char *name);
int64_t shmq_depth(shmq *q);
```

# DESCRIPTION

*shmq_shutdown*() ends the stream, for good, from either end. Producers get *-EPIPE*, but may commit what they
have reserved. Consumers drain the queue, and get *-EPIPE* once nothing is queued, reserved, or held by
another handle. To use the name again, remove the queue and create it. At a rendezvous, offers that nobody has
taken are withdrawn.

*shmq_shutdown_by_name*() has the daemon do the same, for whoever may attach to either end. It takes no handle, so
it works when none is free, and *SHMQ_HANGUP* does not take it for a peer.

*shmq_depth*() counts the messages waiting. It is exact when nobody is inside a call. It may take time in proportion
to the count. On broadcast and latest queues, a consumer gets its own backlog and a producer the longest.

# RETURN VALUE

*shmq_depth*() returns the count, and the others 0. *shmq*(7) lists the errors.

# SEE ALSO

*shmq*(7), *shmq_remove*(3), *shmq_get_status*(3)
