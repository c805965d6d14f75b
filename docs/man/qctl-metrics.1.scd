qctl-metrics(1) "shmq"

# NAME

qctl-metrics - print the figures of shmq queues for Prometheus

# SYNOPSIS

*qctl metrics* [*--output* _FILE_]

# DESCRIPTION

Prints every queue's and lock's figures in Prometheus's text format. If the daemon does not answer, the output is
*shmq_up 0* and the exit status 1.

*-o*, *--output* _FILE_
	Write a new file beside _FILE_ and rename it, so that a reader sees all of the old one or all of the new. It keeps
	the old one's mode. _FILE_ must be a regular file, or not exist.

# METRICS

Each name starts with *shmq\_*. All but *up* have the labels *name* and *kind*, and no others: processes are counted,
never named. Those that end in *\_total* are counters, and start over only when their queue is created anew. A damaged
queue has only *damaged* and *memory_bytes*.

## Of the daemon

*up*
	1 if it answered.

## Of queues and locks

*damaged*, *shut_down*
	1 if the segment is damaged or of another layout version; 1 after a shutdown.

*memory_bytes*
	What the segment occupies.

*handles*, *max_handles*, *stopped_holders*
	Live handles, their limit, and those that hold a loan, a lock or a permit while their process is stopped.

## Of queues

*queue_depth*, *queue_held*
	Messages waiting, and open loans.

*queue_fill_ratio*
	From 0 to 1, at which the largest message no longer fits. Lossy and latest queues have none.

*queue_producers*, *queue_consumers*
	Attached handles.

*queue_enqueued_total*, *queue_dequeued_total*
	Commits and releases.

*queue_redelivered_total*, *queue_abandoned_total*
	Acquired messages that went back, and reservations that were dropped.

*queue_most_deliveries*
	The most deliveries that any waiting or held message has had.

*queue_spent*, *queue_dead_lettered_total*
	With a dead-letter queue: failed messages that have yet to move there, and those that have.

## Of locks, semaphores and barriers

*lock_held*, *lock_waiters*
	Holders or lent permits, and handles that sleep until it is their turn.

*lock_waits_total*, *lock_recovered_total*
	Waits that succeeded, and what was taken back from the dead.

*semaphore_permits*, *semaphore_posts_total*
	Free permits, and posts.

# FILES

_shmq-metrics.timer_, _shmq-metrics.service_
	Write _/var/lib/prometheus/node-exporter/shmq.prom_ every 30 seconds.

_/usr/share/shmq/alerts.yml_
	Alert rules.

# SEE ALSO

*qctl*(1), *qctl-top*(1)
