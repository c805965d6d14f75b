qctl-top(1) "shmq"

# NAME

qctl-top - watch shmq queues live

# SYNOPSIS

*qctl top* [_FILTER_] [*--interval* _TIME_]

# DESCRIPTION

Shows every queue and lock, or those whose names contain _FILTER_. It only asks the daemon, and attaches to nothing.

If the daemon is missing or silent, the last figures stay, under a line that gives their age and the cause. Rates and
history start over when a queue is created anew.

*-i*, *--interval* _TIME_
	The rest between two looks, from 10ms to 1h. The default is 1s.

# COLUMNS

A narrow terminal gets fewer of them. In numbers, k is 1000.

STATE
	The gravest of: *damaged* or *incompatible*; *stopped*, if an attached process is; *shut-down*; *full*; *spent*, if
	failed messages have yet to move to the dead-letter queue; *open*.

FILL
	The room that is taken. At 100% the largest message no longer fits. On spsc and unbounded queues a message takes
	only its own size, so DEPTH can pass the capacity long before that. Lossy and latest queues never fill.

DEPTH, HELD
	Messages waiting, and open loans.

PROD, CONS
	Attached producers and consumers.

IN/s, OUT/s
	Commits and releases a second, between the last two looks. On a broadcast, OUT/s adds up the subscribers.

HISTORY
	IN/s at up to 64 looks, the newest on the right, scaled to the row's own peak.

For a lock, semaphore or barrier, FILL says in words how it stands. DEPTH counts its sleeping waiters, HELD its
holders and CONS its parties. IN/s counts posts; OUT/s and HISTORY count waits that succeeded.

# KEYS

*Up*, *Down*, *k*, *j*, *PgUp*, *PgDn*, *Home*, *End*, *g*, *G*
	Move.

*Enter*, *Right*
	Open the queue: its counters, the history of both rates and of the depth, and its handles. *Esc* or *Left*
	goes back.

*/*
	Filter by a part of the name, in either case. *Enter* keeps the filter and *Esc* clears it.

*s*, *>*, *<*, *r*
	Sort by the next or the previous column; reverse the order.

*n*, *K*, *t*, *f*, *d*, *h*, *p*, *c*, *i*, *o*
	Sort by name, kind, state, fill, depth, held, producers, consumers, rate in or rate out. A second press reverses.

*Space*, *?*, *q*
	Pause; help; quit.

# ENVIRONMENT

*NO_COLOR* turns colour off. Unless the locale is UTF-8, everything is drawn in ASCII. What cannot be shown of a
process's name appears as \\xNN.

# EXIT STATUS

0 after *q*; 1 without a terminal that it can draw on; 2 for wrong usage.

# SEE ALSO

*qctl*(1), *qctl-metrics*(1)
