shmq_barrier_wait(3) "shmq"

# NAME

shmq_barrier_wait - a barrier that reports a party's death

# SYNOPSIS

```
#include <shmq-sync.h>

int shmq_barrier_wait(shmq *barrier, int64_t timeout_ns);
```

# DESCRIPTION

_barrier_ is a handle on a *SHMQ_BARRIER*; see *shmq-sync*(7). The call waits until as many parties have arrived as the
_count_ of its configuration says. Then all go on, and the next round begins. What a party wrote before it arrived, the
others see afterwards. *shmq_depth*(3) gives the parties that are waiting.

After any error the caller is no longer counted. So with a timeout of 0, the call succeeds only for the last party.

When an attached party dies, waiting or not, the round starts over. Every other handle gets *-EOWNERDEAD* once, in its
current wait or its next. A replacement attaches and arrives as usual; to wait for it, call again.

A party that detaches has not died, and the others wait on for someone to take its place. A process that exits without
detaching has died. One that dies before it attaches was never known: give the first round a timeout.

# RETURN VALUE

1 to the last party of the round, 0 to the others, or a negative errno value.

# ERRORS

Those in *shmq-sync*(7), and:

*-EOWNERDEAD*
	A party has died since this handle attached, or was last told so.

# SEE ALSO

*shmq-sync*(7), *qctl-lock*(1)
