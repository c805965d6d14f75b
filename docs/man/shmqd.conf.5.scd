shmqd.conf(5) "shmq"

# NAME

shmqd.conf - quotas and standing queues of shmqd

# SYNOPSIS

/etc/shmq/shmqd.conf++
/etc/shmq/_NAME_.queue

# DESCRIPTION

Both kinds of file are optional. Each has one section of _Key_=_value_ lines. *shmqd --check* reports every
fault in them. Other files in the directory are ignored, except that a name such as jobs.queue.txt is a fault.

A comment starts with *#* or *;* at the start of a line or after a blank. Indentation, blanks around *=*, quotes
around a value, and letter case outside the names of users and groups make no difference. An empty value means
the default. A key given two different values is a fault, and lines are never continued.

A file may be UTF-8, UTF-16 or UTF-32, with or without a byte-order mark and with any line endings. Comments may
be in a legacy code page. The limit is 1 MiB.

A _SIZE_ reads 4096, 64K, 64 KiB or 1.5M, in powers of 1024. KB, MB and numbers with a comma are refused as
ambiguous, and so is 0.

# [Daemon]

These go in shmqd.conf. A limit that is set binds every user, root included; *infinity* lifts it. The defaults
do not bind root or the daemon's own user. Passing a limit gives *EDQUOT*. Lowering one removes nothing.

*MaxBytesPerUser*=_SIZE_
	The memory of all the queues that one user owns; an unbounded queue counts with its ceiling. The default is a
	quarter of the machine's memory, and at least 2 GiB.

*MaxQueuesPerUser*=_N_
	The default is 1024.

*MaxConnectionsPerUser*=_N_
	Calls to the daemon in progress; an attached handle has no connection. At the limit, a new call takes the
	place of the user's oldest idle connection if there is one. The default is 1024.

# [Queue]

Each _NAME_.queue makes the queue _NAME_ exist whenever the daemon starts or reloads. An empty file gives all
the defaults. The queue counts towards its owner's quotas, but is never refused for them.

*Kind*=mpmc|spsc|rendezvous|unbounded|broadcast|latest|mutex|rwlock|semaphore|barrier
	See *shmq*(7) and *shmq-sync*(7). The default is mpmc.

*Count*=_N_
	A semaphore's first value, 0 by default; or a barrier's parties, which must be given.

*Lossy*=yes|no
	For a broadcast: producers never wait, and a consumer that lags misses messages. The default is no.

*Capacity*=_N_
	The queue holds at least this many of the largest messages. The default is 1024, or fewer if that would
	pass 64 MiB.

*MaxMessage*=_SIZE_
	The largest message, up to 1 GiB. The default is 4096 bytes.

*Bytes*=_SIZE_
	The ring's size, in place of *Capacity*. For an unbounded queue, the ceiling: 1 GiB by default.

*MaxHandles*=_N_
	How many handles may be attached at once, from 2 to 4096. The default is 256, or fewer on a lossy or latest
	queue of large messages.

*MaxDeliveries*=_N_, *DeadLetter*=_NAME_
	Both or neither, for an spsc, mpmc or unbounded queue: a message that has failed _N_ deliveries, at most 15,
	moves to the mpmc or unbounded queue _NAME_, whoever owns that. Give _NAME_ a file too, or any user can create
	it and so read those messages. While it is missing or unfit they stay, and *qctl status* and the log say why.

*Owner*=_USER_
	A name or a number. The default is the daemon's own user.

*Group*=_GROUP_
	A name or a number. The default is the owner's primary group.

*Mode*=_OCTAL_
	*r* may consume and *w* may produce. The default is 0600.

# RELOADING

*systemctl reload shmqd*, or *SIGHUP*, never drops a message:

- New queues are created, and changed quotas apply.
- A queue that exists takes the owner, group and mode of its file, whoever created it. Handles that are already
  attached stay.
- A changed kind, size, *Count*, *Lossy*, *MaxDeliveries* or *DeadLetter* is logged and left alone. To apply it, drain the queue, remove it and reload.
- A queue whose file is gone remains until it is removed.
- A fault in any file leaves the whole running configuration in force.

The daemon answers no request while it looks up the names of users and groups. Give numbers where the name
service can be slow.

# EXAMPLE

/etc/shmq/jobs.queue:

```
[Queue]
Kind=mpmc
Capacity=4096
MaxMessage=64K
Group=workers
Mode=0660
```

# SEE ALSO

*shmqd*(8), *qctl*(1), *shmq*(7)
