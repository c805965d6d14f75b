shmq_shutdown(3) "shmq"

# NAME

shmq_shutdown, shmq_depth - end a stream, and count what is left

# SYNOPSIS

```
#include <shmq.h>

int shmq_shutdown(shmq *q);
int64_t shmq_depth(shmq *q);
```

# DESCRIPTION

*shmq_shutdown*() ends the stream, for good, from either end. Producers get *-EPIPE*, but may commit what they
have reserved. Consumers drain the queue, and get *-EPIPE* once nothing is queued, reserved, or held by
another handle. To use the name again, remove the queue and create it.

*shmq_depth*() counts the messages waiting. It is exact when nobody is inside a call. On an MPMC queue it
takes time in proportion to the count.

# RETURN VALUE

*shmq_shutdown*() returns 0, and *shmq_depth*() the count. *shmq*(7) lists the errors.

# SEE ALSO

*shmq*(7), *shmq_remove*(3), *shmq_get_status*(3)
