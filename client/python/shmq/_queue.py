"""The queue for objects. put() and get() are the extension's, with nothing in between."""
import errno
import operator
import queue
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from . import _manage, _native
from ._loop import Waiters

T = TypeVar("T")

_MAX_MESSAGE = 64 << 10

# The ceiling counts against the owner's quota, so it is well below the library's.
_CEILING = 128 << 20
_LARGEST_UNDER_CEILING = 16


class Queue(_native.Queue, Generic[T]):
    """A named multiprocessing.Queue. Whoever may write to it can run code in its readers.

    With `maxsize` it holds exactly that many objects; without, it grows up to a ceiling. `max_message` limits
    a pickled object, to 64 KiB by default. Further options are those of create(). A queue that exists is
    used as it is, unless it contradicts an option that is given here.
    """

    def __new__(cls, name: str, *args: Any, busy_poll: bool = False, **options: Any) -> Self:
        return super().__new__(cls, name, busy_poll)

    def __init__(self, name: str, create: bool = True, maxsize: int = 0, *, max_message: int | None = None,
                 busy_poll: bool = False, **options: Any) -> None:
        if max_message is not None:
            max_message = _manage.check_number("max_message", max_message)
        if operator.index(maxsize) > 0 and options.setdefault("capacity", maxsize) != maxsize:
            raise ValueError("maxsize and capacity are the same option; give one")
        defaults: dict[str, Any] = {"max_message": _MAX_MESSAGE}
        if not options.get("capacity") and options.get("kind", "unbounded") == "unbounded":
            ceiling = max(_CEILING, _LARGEST_UNDER_CEILING * (max_message or 0))
            defaults |= {"kind": "unbounded", "bytes": ceiling}
        found = _manage.find(name, create, options | {"max_message": max_message}, defaults)
        if found.kind in ("mutex", "rwlock", "semaphore", "barrier"):
            raise OSError(errno.EPROTOTYPE, f"{name!r} is a {found.kind}, not a queue; choose another name")
        self.name = name
        self.max_message = found.max_message
        self._busy_poll = busy_poll
        self._putters, self._getters = Waiters(), Waiters()

    if TYPE_CHECKING:
        def put(self, obj: T, block: bool = True, timeout: float | None = None) -> None:
            ...

        def get(self, block: bool = True, timeout: float | None = None) -> T:
            ...

        def put_nowait(self, __obj: T) -> None:
            ...

        def get_nowait(self) -> T:
            ...

        def __next__(self) -> T:
            ...

    def qsize(self) -> int:
        """The number of objects waiting."""
        depth = self._depth()
        return self.status().depth if depth is None else depth

    def empty(self) -> bool:
        """Whether no object is waiting."""
        empty = self._is_empty()
        return self.qsize() == 0 if empty is None else empty

    def full(self) -> bool:
        """Whether a put() would have to wait for room."""
        full = self._is_full()
        return self.status().room == 0 if full is None else full

    def status(self) -> _manage.Status:
        """Ask the daemon about this queue."""
        self._check_open()
        return _manage.status(self.name)

    def shutdown(self) -> None:
        """End the stream for everyone: put() raises BrokenPipeError, and so does get() once all is taken."""
        self._check_open()
        _native.shutdown(self.name)

    def close(self) -> None:
        """Detach. Calls that are waiting raise ValueError. The queue and its objects stay until remove()."""
        super().close()
        self._putters.wake()
        self._getters.wake()

    @property
    def closed(self) -> bool:
        return self._first_handle(True).closed

    def _check_open(self) -> None:
        if self.closed:
            raise ValueError(f"{self.name!r} is closed here; open it anew")

    def join_thread(self) -> None:
        """Does nothing: there is no feeder thread, and what put() has returned from is in the queue."""

    def cancel_join_thread(self) -> None:
        """Does nothing, like join_thread()."""

    async def put_async(self, obj: T) -> None:
        """Like put(). If it is cancelled, nothing was added."""
        await self._putters.retry(self._first_handle(True), lambda: self.put_nowait(obj), queue.Full)

    async def get_async(self) -> T:
        """Like get(). If it is cancelled, nothing was taken."""
        return await self._getters.retry(self._first_handle(False), self.get_nowait, queue.Empty)

    def __aiter__(self) -> AsyncIterator[T]:
        return self

    async def __anext__(self) -> T:
        try:
            return await self.get_async()
        except BrokenPipeError:
            raise StopAsyncIteration from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (type(self), self.name, self._busy_poll)

    def __repr__(self) -> str:
        return f"<{'closed ' * self.closed}shmq.Queue {self.name!r}>"


def _reopen(cls: type[Queue[T]], name: str, busy_poll: bool) -> Queue[T]:
    return cls(name, False, busy_poll=busy_poll)
