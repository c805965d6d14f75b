"""Waiting in an asyncio loop, on a handle's descriptor."""
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from . import _native

# Importing asyncio takes longer than all the rest, and most programs have no use for it.
if TYPE_CHECKING:
    import asyncio

T = TypeVar("T")

# A queue that is always ready would otherwise starve the loop's other tasks.
_CALLS_BETWEEN_YIELDS = 64

# While another thread waits on the handle, its descriptor says nothing.
_POLL_SECONDS = 0.005


class Waiters:
    """The tasks that wait for one handle. A loop takes one reader for a descriptor, so they share it."""

    def __init__(self) -> None:
        self._calls = 0
        self._watches: dict[asyncio.AbstractEventLoop, _Watch] = {}

    async def retry(self, handle: _native.Handle, attempt: Callable[[], T], not_yet: type[Exception]) -> T:
        """Nothing is awaited after the attempt that succeeds, so a cancellation finds nothing to lose."""
        import asyncio

        self._calls += 1
        if self._calls % _CALLS_BETWEEN_YIELDS == 0:
            await asyncio.sleep(0)
        while True:
            try:
                return attempt()
            except not_yet:
                pass
            fd = handle._duplicate_fd()
            if fd is None:
                await asyncio.sleep(_POLL_SECONDS)
            else:
                await self._readable(asyncio.get_running_loop(), handle, fd)

    async def _readable(self, loop: "asyncio.AbstractEventLoop", handle: _native.Handle, fd: int) -> None:
        if loop in self._watches:
            os.close(fd)
        else:
            self._watches[loop] = _Watch(loop, fd)
        watch = self._watches[loop]
        future = loop.create_future()
        watch.futures[future] = None
        try:
            # A close() by another thread may have come too early to find this watch.
            if not handle.closed:
                await future
        finally:
            del watch.futures[future]
            if not watch.futures:
                del self._watches[loop]
                watch.end()

    def wake(self) -> None:
        """From any thread, once the handle is closed."""
        for loop, watch in list(self._watches.items()):
            if not loop.is_closed():
                loop.call_soon_threadsafe(watch.wake)


class _Watch:
    """It owns a duplicate, so that closing the handle frees no number that is still in the loop."""

    def __init__(self, loop: "asyncio.AbstractEventLoop", fd: int) -> None:
        self.futures: dict[asyncio.Future[None], None] = {}  # a set that keeps its order
        self._loop = loop
        self._fd = fd
        loop.add_reader(self._fd, self.wake)

    def wake(self) -> None:
        for future in self.futures:
            if not future.done():
                future.set_result(None)

    def end(self) -> None:
        self._loop.remove_reader(self._fd)
        os.close(self._fd)
