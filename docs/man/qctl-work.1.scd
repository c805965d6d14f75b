qctl-work(1) "shmq"

# NAME

qctl-work - run a command once for each message of a queue

# SYNOPSIS

*qctl work* _NAME_ [*-j* _N_] [*--count* _N_] [*--timeout* _TIME_] [*--wait* _TIME_] *--* _COMMAND_ [_ARGUMENT_...]

# DESCRIPTION

Takes each message and runs _COMMAND_ with the message, byte for byte, as its standard input. No shell is involved.
The input is a file in memory, so the command may read all of it, part or none. Standard output and error are those
of *qctl*.

Exit status 0 releases the message. Any other end is reported on standard error, and puts the message back after a
pause: 0.1 s after the first delivery, doubling up to 10 s. Other messages go on meanwhile, until 1024 are pausing.
A message is retried for ever unless the queue was created with *--dead-letter* and *--max-deliveries*. Delivery is
at least once, so a command should be safe to repeat.

A command that cannot be started ends *qctl*, and the message stays in the queue. So does one that fails once standard
output is a closed pipe.

## Kinds of queue

On mpmc, unbounded and rendezvous queues, up to *-j* commands run at once, and any number of workers may share a queue.

Spsc, broadcast and latest queues keep their order, so commands run one at a time whatever *-j* says, and a failing
message holds up those behind it. On a broadcast each worker is one more subscriber, and gets every message.

## Ending

After a shutdown, *qctl* ends once every message has succeeded or become a dead letter. On SIGTERM, SIGINT or SIGHUP
it takes no more, waits for the running commands, and exits 0. A SIGINT after that is passed on to them. In a systemd
service, set *KillMode=mixed*, or SIGTERM goes to the commands too.

Each command has a process group of its own, no blocked signals, and none ignored but by *nohup*(1). So Ctrl-C does not
reach it, and it cannot read the terminal. When it fails, what is left of its group is killed.

If *qctl* dies, even of SIGKILL, its child *qctl-guard* kills those groups, and only then do the messages go to
another consumer. So its handle outlives it by a moment. A process that has left its group or changed its user escapes this.

# OPTIONS

*-j*, *--jobs* _N_
	Run up to _N_ commands at once. The default is 1.

*-n*, *--count* _N_
	End once _N_ messages have succeeded.

*-t*, *--timeout* _TIME_
	End once no command has run for _TIME_, be it during a pause. With 0, end as soon as nothing is waiting.

*--wait* _TIME_
	Wait this long for the daemon and the queue to appear.

# ENVIRONMENT

Commands inherit the environment, and get:

*SHMQ_QUEUE*
	The queue's name.

*SHMQ_MESSAGE_ID*
	A number that is unique in the queue, and the same on every delivery.

*SHMQ_DELIVERIES*
	1 the first time. It stops rising at 15.

# EXIT STATUS

0 after a shutdown, a signal, the count or the timeout. 1 if the command cannot be started, the queue fails, the count
is not reached, or the timeout leaves failed messages behind. 2 on wrong usage.

# EXAMPLE

```
qctl create failed
qctl create photos --dead-letter failed --max-deliveries 3
find . -name '*.png' -print0 | qctl send -0 photos &
qctl work photos -j 4 --timeout 2s -- xargs -0 optipng
```

# SEE ALSO

*qctl*(1), *shmq*(7)
