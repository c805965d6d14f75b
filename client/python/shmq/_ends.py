"""The two ends that carry bytes. Their plain calls are the extension's, with nothing in between."""
from collections.abc import AsyncIterator, Iterator
from typing import Any, Self

from . import _native
from ._errors import HungUp
from ._loop import Waiters
from ._native import Loan

_END_OF_STREAM = (BrokenPipeError, HungUp)


class Batch(list[Loan]):
    """Loans that a `with` block ends together: released in order, or abandoned on an exception."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for loan in self:
            loan.__exit__(*exception)


class _End(_native.Handle):
    def __init__(self, name: str, *, timeout: float | None = 0, busy_poll: bool = False,
                 hangup: bool = False) -> None:
        """Attach, waiting up to `timeout` seconds for the daemon and the queue to appear.

        With `busy_poll`, waits spin and never sleep. With `hangup`, they end once the other side has come
        and all gone.
        """
        self._options = {"busy_poll": busy_poll, "hangup": hangup}
        self._waiters = Waiters()
        super().__init__(name, timeout, busy_poll, hangup)  # type: ignore[call-arg]

    def close(self) -> None:
        """Abandon the open loans, and detach. Calls that are waiting raise ValueError."""
        super().close()
        self._waiters.wake()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return _reattach, (type(self), self.name, self._options)

    def __repr__(self) -> str:
        return f"<{'closed ' * self.closed}shmq.{type(self).__name__} {self.name!r}>"


def _reattach(end: type[_End], name: str, options: dict[str, bool]) -> _End:
    return end(name, **options)


class Producer(_End, _native.Producer):
    """Sends bytes. A timeout is in seconds: None waits for ever, and 0 does not wait."""

    async def send_async(self, data: Any) -> None:
        """Like send(). If it is cancelled, nothing was sent."""
        await self._waiters.retry(self, lambda: self.send(data, 0), BlockingIOError)

    async def reserve_async(self, size: int) -> Loan:
        """Like reserve()."""
        return await self._waiters.retry(self, lambda: self.reserve(size, 0), BlockingIOError)


class Consumer(_End, _native.Consumer):
    """Receives bytes, and never unpickles. Iterating gives each message until the stream ends."""

    def acquire_batch(self, limit: int, timeout: float | None = None) -> Batch:
        """Borrow up to `limit` messages, waiting for the first only."""
        return Batch(self._acquire_batch(limit, timeout))

    def loans(self) -> Iterator[Loan]:
        """Borrow each message until the stream ends. Use each in a `with` block."""
        try:
            while True:
                yield self.acquire()
        except _END_OF_STREAM:
            return

    async def recv_async(self) -> bytes:
        """Like recv(). If it is cancelled, nothing was taken."""
        return await self._waiters.retry(self, lambda: self.recv(0), BlockingIOError)

    async def acquire_async(self) -> Loan:
        """Like acquire(). If it is cancelled, nothing was taken."""
        return await self._waiters.retry(self, lambda: self.acquire(0), BlockingIOError)

    def __aiter__(self) -> AsyncIterator[bytes]:
        return self

    async def __anext__(self) -> bytes:
        try:
            return await self.recv_async()
        except _END_OF_STREAM:
            raise StopAsyncIteration from None
