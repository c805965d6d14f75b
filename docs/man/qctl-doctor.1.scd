qctl-doctor(1) "shmq"

# NAME

qctl-doctor - say what is wrong with queues and locks, who causes it and what to do

# SYNOPSIS

*qctl doctor* [*--timeout* _TIME_] [*--json*]

# DESCRIPTION

*doctor* looks at the daemon and at every queue and lock, and changes nothing. To tell stuck from busy it looks again
every 200 ms, until nothing seems stuck or something has been for the whole timeout. Trouble that begins after its first
look may be left for the next run.

*-t*, *--timeout* _TIME_
	How long a process may go without progress: 2s by default. Give more where a job, or work under a lock, takes longer.

# FINDINGS

## The daemon

*no-daemon*, *daemon-unreachable*, *daemon-version*
	There is none; it refuses or does not answer; it is of another release than *qctl*.

*shm-nearly-full*, *quota-nearly-spent*, *descriptors-nearly-spent*
	Nine tenths are used: of the daemon's _/dev/shm_; of a user's bytes, queues or connections; of the queues that its
	descriptors allow.

## Queues

*damaged*, *incompatible*
	A segment was overwritten, resized, replaced or unlinked; or it has another release's layout.

*full-no-consumer*
	A queue stays full, and nobody is attached to drain it.

*stopped-with-loan*, *slow-with-loan*
	A process holds a message or a reservation, and finishes none. On lossy and latest queues that holds nobody up, and
	is no finding.

*stalled-consumer*
	A consumer takes nothing, though the queue is full, or it is stopped and messages wait.

*redelivered*
	A message has had three deliveries or more.

*dead-letters-stuck*
	Failed messages cannot move to their dead-letter queue.

## Locks

*deadlock*
	Processes wait for each other in a cycle. Each is named, with the lock that it waits for and who is in its way. A
	reader also waits for a waiting writer, and *qctl lock* for all that its command runs. A semaphore counts if all its
	borrowers are stuck, and a barrier if too few of its parties are not.

*stopped-with-lock*, *slow-with-lock*
	Others wait for a process that itself waits for no lock.

A cycle is one of processes: where they have threads, the finding says that one may only be slow, and a thread that waits
for another of its own process gives *slow-with-lock*. So does a cycle through a condition variable, a queue, a handle with
*SHMQ_BUSY_POLL*, or a PID namespace that *doctor* cannot see into, provided that someone sleeps at a lock.

# JSON

An array with an object for each finding: _finding_ (a name above), _queue_, _what_, _remedy_, and _handle_, which is the
process concerned as *qctl*(1) describes it. _queue_ and _handle_ may be null. A deadlock also has _cycle_, an array of
_lock_, _what_, _waiter_ and _blocker_.

# EXIT STATUS

0 if all is well, 1 if there is a finding, 2 on wrong usage.

# SEE ALSO

*qctl*(1), *qctl-top*(1), *shmqd.conf*(5)
