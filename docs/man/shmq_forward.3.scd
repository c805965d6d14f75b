shmq_forward(3) "shmq"

# NAME

shmq_forward - pass a message on to another queue, exactly once

# SYNOPSIS

```
#include <shmq.h>

int shmq_forward(shmq *to, struct shmq_message *out,
                 shmq *from, struct shmq_message *in);
```

# DESCRIPTION

*shmq_forward*() commits _out_, a reservation of the producer _to_, and releases _in_, a message acquired by the
consumer _from_, as one step. Wherever the caller dies, either _out_ is delivered or _in_ is delivered again:
never both, and never neither. It copies nothing; write _out_ first.

Both queues are spsc, mpmc or unbounded, and belong to one daemon. The call takes no lock and never waits, so
forwards in opposite directions cannot deadlock in it. The wait for room is in *shmq_reserve*(3): where queues
form a cycle and all can fill up, give that a timeout.

It needs no daemon, but only the daemon can finish for a process that died inside the call. Until one runs, all
that those two handles held stays held, and *-EPIPE* and *-ENOTCONN* wait for it. Other handles and messages
carry on.

# RETURN VALUE

0, and both loans have ended. Failure ends neither.

# ERRORS

Those in *shmq*(7), and:

*-EOPNOTSUPP*
	One of the queues is rendezvous, broadcast or latest.

*-EXDEV*
	The queues belong to different daemons.

*-EINVAL*
	_out->size_ was raised; or _from_ is an SPSC handle, and _in_ is not its oldest loan.

# EXAMPLE

A stage of a pipeline:

```
struct shmq_message in, out;

while (shmq_acquire(from, &in, SHMQ_FOREVER) == 0 &&
       shmq_reserve(to, &out, in.size, SHMQ_FOREVER) == 0) {
    transform(out.data, in.data, in.size);
    if (shmq_forward(to, &out, from, &in) < 0)
        break;
}
```

# SEE ALSO

*shmq*(7), *shmq_reserve*(3), *qctl*(1)
