qctl(1) "shmq"

# NAME

qctl - create, inspect and use shmq queues and locks

# SYNOPSIS

*qctl* [_OPTION_...] [_VERB_ [_ARGUMENT_...]]

Options may stand before or after the verb. *--* ends them.

# VERBS

A mistyped verb, option or name gets the nearest right one.

## Queues

*list*
	Show every queue, with the number of its producers (PROD) and consumers (CONS); then, in a table of their own, the
	locks. This is the default.

*status* _NAME_
	Show one queue or lock, and each handle attached to it: its PID as you see it ("-" if it is in a PID namespace that
	you cannot see into), user, role, messages, open loans, state and command. The state is _asleep_ inside a call,
	_event-loop_, _stopped_, _traced_ by a debugger, or else _running_. At a lock, the role says who holds it and who waits.

*doctor*
	Say what is wrong, who causes it and what to do, and exit 1 if anything is. See *qctl-doctor*(1).

*peek* _NAME_
	Show the waiting messages, oldest first, and take none: a table on a terminal, and otherwise a line each. It shows
	up to 64K of a message. Of a broadcast it shows what waits for the consumer furthest behind.

*purge* _NAME_
	Drop the waiting messages, and say how many. Those on loan stay. *shmq_purge*(3) says where it is refused.

*create* _NAME_
	Create a queue or a lock. Succeeds also if it exists with the same settings.

*remove* _NAME_
	Remove a queue and its messages, or a lock. Only its owner and root may.

*shutdown* _NAME_
	End the stream for good: senders are refused, and receivers exit once they have drained it. Whoever may
	send or receive may do this.

## Messages

*send* _NAME_ [_MESSAGE_...]
	Send each argument, or else each line of standard input as soon as it arrives, without its newline. An
	empty line is an empty message, and the last line needs no newline. Waits for room, and at a rendezvous for a
	receiver. A line longer than the queue's largest message stops it, after the lines before it have been sent.

*recv* _NAME_
	Take messages and print them, one a line, until the count, a shutdown or the timeout. On a terminal,
	control characters and invalid UTF-8 show as \\xNN, unless *--raw* or *-0* is given. Of a lossy or latest queue it
	says on standard error how many messages it missed, at each gap.

*move* _FROM_ _TO_
	Move the waiting messages to another queue; each is spsc, mpmc or unbounded. However it ends, every message is
	in exactly one of the two. It waits for room. A message that cannot go stays first in _FROM_, with one more
	failed delivery.

*work* _NAME_ *--* _COMMAND_...
	Run a command once for each message, up to *--jobs* at once. See *qctl-work*(1).

*record* _NAME_ _FILE_, *replay* _FILE_ _NAME_
	Keep messages in a file, which only *--force* replaces, and send them again at any *--speed*. See *qctl-record*(1).

## Locks

See *qctl-lock*(1). These refuse a queue, and the verbs for messages refuse a lock.

*lock* _NAME_ *--* _COMMAND_...
	Run a command while holding a mutex, a permit of a semaphore, or a read-write lock: for reading, with *--shared*.

*post* _NAME_, *wait* _NAME_
	Add a permit to a semaphore; use one up.

*arrive* _NAME_
	Wait at a barrier.

## Monitoring

*top*
	Watch the queues live, with a look every *--interval*. See *qctl-top*(1).

*metrics*
	Print Prometheus text, or replace the *--output* file with it. See *qctl-metrics*(1).

# OPTIONS

A _SIZE_ reads 4096, 64K, "64 KiB" or 1.5M, in powers of 1024; KB and MB are refused as ambiguous. A _TIME_
reads 500ms, 2s, 2 (seconds), 1.5min or forever.

## For every verb

*--socket* _PATH_
	The daemon's socket, in place of *SHMQ_SOCKET*. See *shmq*(7) for the default.

*--json*
	Print JSON; see below.

*--no-legend*
	Print tables without headings.

*-h*, *--help*
	Show help; after a verb, that verb's.

*--version*
	Show the version.

## For create

*--kind* _KIND_
	*mpmc* (the default), *spsc*, *rendezvous*, *unbounded*, *broadcast* or *latest*; see *shmq*(7). For a lock,
	*mutex*, *rwlock*, *semaphore* or *barrier*.

*-n*, *--count* _N_
	A semaphore's first permits, or a barrier's parties.

*--lossy*
	For a broadcast: senders never wait, and a receiver that lags misses messages.

*--capacity* _N_
	Hold at least _N_ largest messages. The default is 1024, or fewer if that passes 64 MiB.

*--max-message* _SIZE_
	The largest message: 4K by default, up to 1G.

*--bytes* _SIZE_
	The size of the ring, in place of *--capacity*. For an unbounded queue, the ceiling: 1G by default.

*--mode* _MODE_
	Octal permissions: r may consume, w may produce. The default is 0600.

*--group* _GROUP_
	One of your groups, by name or number.

*--max-handles* _N_
	How many handles may be attached at once: 256 by default, up to 4096.

*--max-deliveries* _N_, *--dead-letter* _QUEUE_
	Move a message that has failed _N_ deliveries, at most 15, to _QUEUE_; see *shmq_create*(3). From such a queue
	*recv* takes one message at a time, so that a failure is charged to no other.

## For peek

*-n*, *--count* _N_
	Show up to _N_ messages: 100 by default.

*-x*, *--hex*
	Show hex dumps.

## For send, recv and move

*move* takes *--count* and *--timeout* only.

*-0*, *--null*
	Messages end with NUL, not with a newline.

*--raw*
	A stream of bytes: *send* cuts its input into messages of any size that fits, and *recv* joins them.
	Without *--count* and *--timeout*, *recv* also ends as a pipe does, once it has had something and the senders
	have all gone. An empty stream takes a *shutdown*.

*-n*, *--count* _N_
	*recv* and *move*: take _N_ messages and no more. Exit 1 if fewer came.

*-t*, *--timeout* _TIME_
	*send* fails after _TIME_ without room; *recv* ends after _TIME_ without a message; *move* does both, and
	without this option waits for no message. 0 never waits.

*--wait* _TIME_
	Wait up to _TIME_ for the daemon and the queue to appear, instead of failing at once.

# JSON

*status* prints one object, and *list* an array of them, with the members _name_, _id_, _kind_, _state_,
_problem_, _uid_, _gid_, _mode_ (an octal string), _capacity_, _max_message_, _bytes_, _segment_bytes_,
_depth_, _held_, _room_, _enqueued_, _dequeued_, _redelivered_, _most_deliveries_, _abandoned_, _lossy_, _dead_letter_,
_max_deliveries_, _spent_, _dead_lettered_, _count_, _max_handles_ and _handles_. _state_ is open, shut-down, damaged or
incompatible.

Each handle has _pid_, _comm_, _uid_, _role_ (producer, consumer or party), _state_, _messages_, _held_ and _backlog_, and
the booleans _asleep_, _stopped_, _event_loop_, _busy_poll_, _hangup_, _shared_ and _on_condition_.
*shmq_get_status*(3) explains them.

*recv* and *peek* print an object a line, with _id_, _deliveries_, _missed_, _size_, and _text_ if the message is UTF-8 or
else _hex_. The other verbs described here print _name_ with _created_, _removed_, _sent_, _moved_, _purged_ or _shut_down_.

# TERMINALS

Control characters and invalid UTF-8 show as \\xNN in process names, errors and the text of *peek*. JSON is ASCII.

Colour appears only on a terminal, and not if *NO_COLOR* is set or *TERM* is dumb. A *send*, *recv* or *move* that lasts
over a second shows its progress if standard error is a terminal; a *recv* into a pipe does so only with *--raw*, or
a *--count* of 100 or more.

# STOPPING

*recv* releases a message only once it is written out. After a closed pipe or a full disk it exits 1, and the
messages not wholly written stay in the queue, unless that is a broadcast. What a pipe has accepted counts as written, even if its reader
never reads it: take one message with *--count 1*, not with *head*(1).

On SIGINT, SIGTERM or SIGHUP, *recv* finishes the message that it is writing and *send* the lines that it has
read, for up to half a second; then each dies of that signal. After SIGKILL, the last messages that *recv*
wrote may be delivered again.

When *send* stops early it says how many messages it sent. If its input is a file, it leaves the offset at
the first byte not sent; what it had read from a pipe and not sent is gone.

# EXIT STATUS

0 on success, 1 on failure, 2 on wrong usage.

# EXAMPLES

Share out file names among workers:

```
qctl create jobs
for i in 1 2 3; do qctl recv -0 jobs | xargs -0 -r gzip & done
find . -name '*.log' -print0 | qctl send -0 jobs
qctl shutdown jobs
```

Copy a tree:

```
qctl create tree --kind spsc --max-message 64K
qctl recv --raw tree | tar -x -C /srv/copy &
tar -c . | qctl send --raw tree
```

Set failing jobs aside, and try them again later:

```
qctl create failed
qctl create work --max-deliveries 3 --dead-letter failed
qctl move failed work
```

# SEE ALSO

*qctl-doctor*(1), *qctl-lock*(1), *qctl-metrics*(1), *qctl-record*(1), *qctl-top*(1), *qctl-work*(1), *shmq*(7), *shmqd*(8)
