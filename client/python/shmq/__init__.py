"""Message queues between Linux processes, in shared memory.

Queue carries objects, like multiprocessing.Queue. Producer and Consumer carry bytes, and lend them in place.
All of them need a running shmqd.
"""
from ._ends import Batch, Consumer, Producer
from ._errors import Damaged, HungUp, MessageTooLarge, OwnerDied, Removed, UnpicklingError
from ._locks import Barrier, Condition, Mutex, RWLock, Semaphore
from ._manage import HandleStatus, Kind, Status, create, list_queues, status
from ._native import VERSION, Loan, forward, remove, shutdown
from ._queue import Queue

__version__ = VERSION

__all__ = [
    "Barrier", "Batch", "Condition", "Consumer", "Damaged", "HandleStatus", "HungUp", "Kind", "Loan",
    "MessageTooLarge", "Mutex", "OwnerDied", "Producer", "Queue", "RWLock", "Removed", "Semaphore", "Status",
    "UnpicklingError", "create", "forward", "list_queues", "remove", "shutdown", "status",
]
