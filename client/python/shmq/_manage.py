"""Creating and inspecting queues by name."""
import errno
import operator
from dataclasses import dataclass
from typing import Any, Literal, SupportsIndex

from . import _native

Kind = Literal["mpmc", "spsc", "rendezvous", "unbounded", "broadcast", "latest",
               "mutex", "rwlock", "semaphore", "barrier"]

_STATES = ("open", "shut-down", "damaged", "incompatible")


@dataclass(frozen=True)
class HandleStatus:
    """One attached handle. See shmq_get_status(3)."""

    pid: int
    uid: int
    comm: str
    role: Literal["producer", "consumer", "party"]
    messages: int
    held: int
    backlog: int
    asleep: bool
    stopped: bool


@dataclass(frozen=True)
class Status:
    """A queue or a lock at one moment. See shmq_get_status(3)."""

    name: str
    kind: Kind
    state: Literal["open", "shut-down", "damaged", "incompatible"]
    problem: str
    id: bytes
    mode: int
    uid: int
    gid: int
    capacity: int
    max_message: int
    bytes: int
    segment_bytes: int
    max_handles: int
    lossy: bool
    count: int
    dead_letter: str
    max_deliveries: int
    depth: int
    room: int
    held: int
    enqueued: int
    dequeued: int
    redelivered: int
    abandoned: int
    spent: int
    dead_lettered: int
    most_deliveries: int
    handles: tuple[HandleStatus, ...]


def _handle_status(fields: dict[str, Any]) -> HandleStatus:
    flags, activity = fields.pop("flags"), fields.pop("activity")
    fields["comm"] = fields["comm"].decode(errors="backslashreplace")
    end = "producer" if flags & _native.PRODUCER else "consumer"
    fields["role"] = "party" if flags & _native.PARTY else end
    return HandleStatus(asleep=bool(activity & _native.ASLEEP), stopped=bool(activity & _native.STOPPED),
                        **fields)


def _status(fields: dict[str, Any]) -> Status:
    fields["kind"] = dict(enumerate(_native.KINDS)).get(fields["kind"], "unknown")
    fields["state"] = dict(enumerate(_STATES)).get(fields["state"], "unknown")
    fields["problem"] = fields["problem"].decode(errors="backslashreplace")
    fields["lossy"] = bool(fields.pop("flags") & _native.LOSSY)
    fields["handles"] = tuple(map(_handle_status, fields["handles"]))
    return Status(**fields)


def status(name: str) -> Status:
    """Describe one queue or lock, and its handles."""
    return _status(_native.status(name))


def list_queues() -> list[Status]:
    """Describe every queue and lock, sorted by name."""
    return [_status(fields) for fields in _native.list_queues()]


def check_number(option: str, value: Any) -> int:
    if not isinstance(value, SupportsIndex):
        raise TypeError(f"{option} must be an integer, not {value!r}")
    number = operator.index(value)
    if not 0 <= number < 1 << (32 if option in ("mode", "max_handles", "max_deliveries") else 64):
        raise ValueError(f"{option}={number} is out of range")
    return number


def create(name: str, kind: Kind = "mpmc", *, capacity: int = 0, max_message: int = 0, bytes: int = 0,
           mode: int = 0, group: str | None = None, max_handles: int = 0, lossy: bool = False,
           dead_letter: str | None = None, max_deliveries: int = 0, count: int = 0) -> bool:
    """Create a queue or a lock. The options are those of shmq_create(3), and 0 means the default.

    Returns False if it exists with this configuration, and raises FileExistsError if with another.
    """
    if kind not in _native.KINDS:
        raise ValueError(f"there is no kind {kind!r}; choose one of {', '.join(_native.KINDS)}")
    numbers = {"capacity": capacity, "max_message": max_message, "bytes": bytes, "mode": mode, "count": count,
               "max_handles": max_handles, "max_deliveries": max_deliveries}
    for option, value in numbers.items():
        check_number(option, value)
    return _native.create(name, _native.KINDS.index(kind), capacity, max_message, bytes, mode, max_handles,
                          group, dead_letter, max_deliveries, _native.LOSSY if lossy else 0, count)


def find(name: str, may_create: bool, asked: dict[str, Any], defaults: dict[str, Any]) -> Status:
    """Whatever has this name, if it agrees with the options that were asked for. If there is nothing, it is
    created from those and the defaults."""
    if may_create not in (False, True):
        raise TypeError(f"create must be True or False, not {may_create!r}; give a size by its keyword")
    if unknown := asked.keys() - create.__kwdefaults__.keys() - {"kind"}:
        raise TypeError(f"there is no option {min(unknown)!r}; see shmq.create()")
    asked = {option: value for option, value in asked.items() if value}
    try:
        found = status(name)
    except FileNotFoundError:
        if not may_create:
            raise
        try:
            create(name, **defaults | asked)
        except FileExistsError as error:
            try:
                status(name)  # another process was quicker, unless a stray file is in the way
            except FileNotFoundError:
                raise error from None
        found = status(name)

    for option, value in asked.items():
        has = getattr(found, option, value)  # the status has no name for its group
        # Some kinds round their sizes up, and a count is only where a semaphore starts.
        if option in ("capacity", "bytes") and found.kind in ("spsc", "unbounded"):
            agrees = has >= value
        else:
            agrees = has == value or (option, found.kind) == ("count", "semaphore")
        if not agrees:
            raise FileExistsError(errno.EEXIST, f"{name!r} exists with {option}={has!r}, not {value!r}; use "
                                                "it as it is, choose another name, or shmq.remove() it")
    return found
