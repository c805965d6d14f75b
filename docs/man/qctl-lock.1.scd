qctl-lock(1) "shmq"

# NAME

qctl-lock - use locks, semaphores and barriers from the shell

# SYNOPSIS

*qctl lock* _NAME_ [*--shared*] [*--timeout* _TIME_] *--* _COMMAND_ [_ARGUMENT_...]

*qctl post* _NAME_

*qctl wait* _NAME_ [*--timeout* _TIME_]

*qctl arrive* _NAME_ [*--timeout* _TIME_]

# DESCRIPTION

Create _NAME_ first, with *qctl create* _NAME_ *--kind* _KIND_ [*--count* _N_]; *shmq-sync*(7) has the kinds.

*lock*
	Wait for a mutex, a read-write lock or a permit of a semaphore, and hold it while _COMMAND_ runs. No shell is
	involved, and the command has the standard streams of *qctl*. Locking the same name again inside it waits like any
	other process.

*post*, *wait*
	Add a permit to a semaphore; wait for one and use it up.

*arrive*
	Wait until all the parties of a barrier have arrived. It fails if one of them dies meanwhile, by any signal. Each
	*arrive* is a party only while it runs, so the death of a script between two of them goes unnoticed.

With *--json*, the last three print an object with _name_, and _posted_, _taken_ or, for a barrier, whether this party was
the _last_.

# OPTIONS

*-s*, *--shared*
	Take a read-write lock for reading.

*-t*, *--timeout* _TIME_
	Give up after waiting this long; 0 never waits. It does not limit the command.

*--wait* _TIME_
	Wait this long for the daemon and _NAME_ to appear.

# DEATHS AND SIGNALS

After the death of a mutex's holder or of a writer, *lock* warns and runs the command, with *SHMQ_OWNER_DIED*=1 in its
environment. A command that a signal ends, or that exits as a shell then does, counts as a dead holder. Any other end
unlocks as usual.

While the command runs, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1 and SIGUSR2 are passed on to it, and the lock is held
until it has ended. If *qctl* dies of anything else, the command is killed, and only then does the lock pass on.

Without a controlling terminal, the command has a process group of its own: all that it starts is signalled and killed with
it, also when it fails. With one, it stays in the group of *qctl* so that it can use the terminal, and only the command
itself is signalled or killed.

The command does not inherit the lock, so what it leaves running in the background holds nothing.

# EXIT STATUS

*lock* exits with the command's status, or with 128 and the number of the signal that ended it. Otherwise:

*0*
	Success.

*1*
	A failure, such as a timeout. *lock* has not run the command.

*2*
	Wrong usage.

*126*, *127*
	The command cannot be run; or was not found.

# EXAMPLES

At most four at a time, whoever starts them:

```
qctl create encoders --kind semaphore --count 4
qctl lock encoders -- ffmpeg -i in.mov out.mp4
```

Skip this run if the last is still going:

```
qctl create backups --kind mutex
qctl lock backups --timeout 0 -- ./backup
```

# SEE ALSO

*qctl*(1), *qctl-doctor*(1), *shmq-sync*(7), *flock*(1)
