shmq_write(3) "shmq"

# NAME

shmq_write, shmq_read - use a queue as a pipe

# SYNOPSIS

```
#include <shmq.h>

ssize_t shmq_write(shmq *q, const void *data, size_t size,
                   int64_t timeout_ns);
ssize_t shmq_read(shmq *q, void *buffer, size_t size,
                  int64_t timeout_ns);
```

# DESCRIPTION

*shmq_write*() sends _size_ bytes as messages of up to the queue's _max_message_, so a write of at most that size
is never interleaved with another writer's. _timeout_ns_ covers the whole call. A write of 0 bytes sends nothing.

*shmq_read*() waits up to _timeout_ns_ for the first byte, and then takes what is there, up to _size_: part of a
message, or several. It passes over empty messages.

A message that is read in part stays on loan to the handle, and goes back whole if the handle is detached or its
process dies. Finish it before you use that handle with *shmq_dequeue*(3) or *shmq_acquire*(3).

Several readers share out the messages, or on a broadcast each gets them all. A lossy or latest queue drops
messages and *shmq_read*() cannot say so: do not stream through those.

# RETURN VALUE

*shmq_write*() returns how many bytes it sent. That is fewer than _size_ only if the next message would have given
an error, and it is an error only if nothing was sent.

*shmq_read*() returns how many bytes it read, or 0 at end of file: once the queue is drained after a shutdown or,
with *SHMQ_HANGUP*, after the writers have come and all gone.

# ERRORS

Those in *shmq*(7). *shmq_write*() gives *-EPIPE* after a shutdown, with no signal. *shmq_read*() gives neither
*-EPIPE* nor *-ENOTCONN*.

# SEE ALSO

*shmq*(7), *shmq_attach*(3), *shmq_shutdown*(3), *pipe*(7)
