"""Locks, semaphores and barriers that survive their holders.

What is held belongs to a handle, so each thread gets one of its own. It goes when the thread ends, and gives
up what it holds as a death does.
"""
import errno
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Self, TypeVar

from . import _manage, _native
from ._errors import error_for

T = TypeVar("T")

# How often wait_for() wakes unasked, which bounds the delay of a Ctrl-C that came while it spun.
_RECHECK_SECONDS = 1.0


class _Party(_native.Party):
    owner_died = False

    def took(self, outcome: bool | None) -> bool:
        if outcome is not None:
            self.owner_died = outcome
        return outcome is not None


class _Shared:
    _kind: ClassVar[_manage.Kind]

    def __init__(self, name: str, create: bool = True, **options: Any) -> None:
        """Open it, and create it if need be. The options are those of shmq.create()."""
        _manage.find(name, create, options | {"kind": self._kind}, {})
        self.name = name
        self._closed = False
        self._local = threading.local()
        self._parties: set[weakref.ref[_Party]] = set()
        self._party()

    def _party(self) -> _Party:
        try:
            party: _Party = self._local.party
        except AttributeError:
            party = self._local.party = _Party(self.name)
            self._parties.add(weakref.ref(party, self._parties.discard))
            if self._closed:
                party.close()
        return party

    def close(self) -> None:
        """Detach the handles of all threads. What they hold is given up as at a death."""
        self._closed = True
        for reference in self._parties.copy():
            if party := reference():
                party.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (type(self), self.name)

    def __repr__(self) -> str:
        return f"<{'closed ' * self._closed}shmq.{type(self).__name__} {self.name!r}>"


def _reopen(cls: type[_Shared], name: str) -> _Shared:
    return cls(name, create=False)


def _patience(blocking: bool, timeout: float | None) -> float | None:
    """threading.Lock spells "for ever" as -1."""
    return 0 if not blocking else None if timeout == -1 else timeout


class _Lock(_Shared):
    @property
    def owner_died(self) -> bool:
        """Whether the holder before this thread died. If so, repair what the lock guards."""
        return self._party().owner_died


class Mutex(_Lock):
    """Like threading.Lock, but only the thread that holds it can release it."""

    _kind = "mutex"

    def acquire(self, blocking: bool = True, timeout: float | None = None) -> bool:
        party = self._party()
        return party.took(party.mutex_lock(_patience(blocking, timeout)))

    def release(self) -> None:
        self._party().mutex_unlock()

    def condition(self, index: int = 0) -> "Condition":
        """One of the mutex's 64 condition variables."""
        return Condition(self, index)

    def __enter__(self) -> Self:
        self.acquire()
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()


class Condition:
    """Like threading.Condition. A `with` block holds its mutex."""

    def __init__(self, mutex: Mutex, index: int = 0) -> None:
        if not 0 <= index < _native.CONDITIONS:
            raise ValueError(f"a mutex has the conditions 0 to {_native.CONDITIONS - 1}, not {index}")
        self.mutex = mutex
        self._index = index

    def wait(self, timeout: float | None = None) -> bool:
        """False if the time ran out. A signal or a death also wakes it, so prefer wait_for()."""
        party = self.mutex._party()
        outcome = party.cond_wait(self._index, timeout)
        party.owner_died |= bool(outcome)
        return outcome is not None

    def wait_for(self, predicate: Callable[[], T], timeout: float | None = None) -> T:
        """Wait until the predicate is true or the time runs out, and return its last value."""
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while not (result := predicate()) and (left := deadline - time.monotonic()) > 0:
            self.wait(min(left, _RECHECK_SECONDS))
        return result

    def notify(self) -> None:
        self.mutex._party().cond_notify(self._index, False)

    def notify_all(self) -> None:
        self.mutex._party().cond_notify(self._index, True)

    def __enter__(self) -> Self:
        self.mutex.acquire()
        return self

    def __exit__(self, *exception: object) -> None:
        self.mutex.release()


class RWLock(_Lock):
    """Many readers or one writer. Once a writer waits, new readers wait."""

    _kind = "rwlock"

    def acquire_read(self, blocking: bool = True, timeout: float | None = None) -> bool:
        party = self._party()
        return party.took(party.rwlock_rdlock(_patience(blocking, timeout)))

    def acquire_write(self, blocking: bool = True, timeout: float | None = None) -> bool:
        party = self._party()
        return party.took(party.rwlock_wrlock(_patience(blocking, timeout)))

    def release(self) -> None:
        self._party().rwlock_unlock()

    @contextmanager
    def read(self, timeout: float | None = None) -> Iterator[Self]:
        """Hold it for reading in a `with` block, or raise TimeoutError."""
        yield from self._hold(self.acquire_read(True, timeout))

    @contextmanager
    def write(self, timeout: float | None = None) -> Iterator[Self]:
        """Hold it for writing in a `with` block, or raise TimeoutError."""
        yield from self._hold(self.acquire_write(True, timeout))

    def _hold(self, acquired: bool) -> Iterator[Self]:
        if not acquired:
            raise error_for(errno.ETIMEDOUT, self.name, None)
        try:
            yield self
        finally:
            self.release()


class Semaphore(_Shared):
    """acquire() and `with` borrow a permit, which comes back if its holder dies. post() and wait() make and
    use up permits, for signalling."""

    _kind = "semaphore"

    def __init__(self, name: str, count: int = 1, create: bool = True, **options: Any) -> None:
        """`count` is the first value, if this call creates it."""
        super().__init__(name, create, count=count, **options)

    def acquire(self, blocking: bool = True, timeout: float | None = None) -> bool:
        return self._party().sem_acquire(_patience(blocking, timeout)) is not None

    def release(self) -> None:
        self._party().sem_release()

    def post(self) -> None:
        self._party().sem_post()

    def wait(self, timeout: float | None = None) -> bool:
        return self._party().sem_wait(timeout) is not None

    @property
    def value(self) -> int:
        """The permits that are free."""
        return self._party().depth()

    def __enter__(self) -> Self:
        self.acquire()
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()


class Barrier(_Shared):
    """A meeting point for `count` parties. A process that ends without closing it counts as dead, so use it
    in a `with` block, which closes it."""

    _kind = "barrier"

    def __init__(self, name: str, count: int = 0, create: bool = True, **options: Any) -> None:
        super().__init__(name, create, count=count, **options)

    def wait(self, timeout: float | None = None) -> bool:
        """True for the last to arrive. Raises TimeoutError, or OwnerDied if a party has died."""
        last = self._party().barrier_wait(timeout)
        if last is None:
            raise error_for(errno.ETIMEDOUT, self.name, None)
        return last

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
