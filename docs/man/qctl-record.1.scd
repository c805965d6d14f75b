qctl-record(1) "shmq"

# NAME

qctl-record - keep a queue's messages in a file, and send them again

# SYNOPSIS

*qctl record* _NAME_ _FILE_ [*--force*] [*--count* _N_] [*--timeout* _TIME_] [*--wait* _TIME_]

*qctl replay* _FILE_ _NAME_ [*--speed* _X_] [*--count* _N_] [*--timeout* _TIME_] [*--wait* _TIME_]

# DESCRIPTION

*record* drains a queue into a new regular file, of mode 0600, with a time and checksums on each message. It releases
a message only once it is on disk, so neither a kill nor a full disk loses one; after a kill, those of the last write
may be both in the file and in the queue. It runs until SIGINT, SIGTERM, SIGHUP, a shutdown, the count or the timeout.

On a broadcast or latest queue it is one more subscriber, and on a signal it first takes what it has already been
sent. A broadcast waits for its disk. A lossy or latest queue does not, and *record* says at the end how many messages
it missed.

*replay* sends the messages to any queue, the first at once and the rest at the recorded pace. It waits for room, and
catches up afterwards. _FILE_ may be *-* for standard input. A file that a kill, a crash or a full disk has cut short
is sent up to its last whole message, with a warning. Damage, or a message too large for the queue, is an error that
gives the offset, after the messages before it have been sent. The file is never changed.

Both show their progress if standard error is a terminal. The file's format is specified in _docs/recording.md_, in
the source.

# OPTIONS

*-f*, *--force*
	Replace _FILE_ if it exists, unless another recorder is writing it.

*--speed* _X_
	Replay at _X_ times the recorded pace, such as 0.5 or 10. The default is 1; *max* or 0 is flat out.

*-n*, *--count* _N_
	Record exactly _N_ messages, or replay at most _N_.

*-t*, *--timeout* _TIME_
	End a recording after _TIME_ without a message; with 0, once the queue is empty. Fail a replay after _TIME_
	without room.

*--wait* _TIME_
	Wait this long for the daemon and the queue to appear.

*--json*
	At the end, print an object with *name*, and the count as *recorded* or *replayed*.

# EXIT STATUS

0 on success, which includes a recording ended by a signal and the replay of a file cut short. 1 on failure, or if a
recording ends short of its count. 2 on wrong usage. A replay that is interrupted says how many messages went, and dies
of the signal.

# EXAMPLES

Carry a backlog over a reboot:

```
qctl record jobs /var/tmp/jobs.shmq --timeout 0
qctl replay /var/tmp/jobs.shmq jobs --speed max
```

Replay a compressed recording at twice its pace:

```
zcat monday.shmq.gz | qctl replay - ticks --speed 2
```

# SEE ALSO

*qctl*(1), *shmq*(7)
