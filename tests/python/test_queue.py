"""shmq.Queue, as a user of multiprocessing.Queue expects it."""
import errno
import os
import pickle
import queue
import sys
import threading
import time

import numpy
import pytest
import shmq
from support import PATIENCE, await_sleepers, in_child, in_thread, qctl, roles, succeeds, wait_until


class Becomes:
    """Unpickles as the result of a call."""

    def __init__(self, function, *args):
        self.call = function, args

    def __reduce__(self):
        return self.call


def test_objects_arrive_in_order_and_without_a_maxsize_it_grows():
    objects = [None, b"", "é", {"a": [1.5, (2,)]}, *range(5000)]
    q = shmq.Queue("q")
    for item in objects:
        q.put(item)
    q.put(numpy.arange(5))
    assert (q.qsize(), q.empty(), q.full()) == (len(objects) + 1, False, False)
    assert [q.get() for _ in objects] == objects
    assert not q.empty()
    assert q.get_nowait().tolist() == [0, 1, 2, 3, 4]
    assert (q.qsize(), q.empty()) == (0, True)


@pytest.mark.parametrize("maxsize", [1, 3, 100])
def test_maxsize_is_exact(maxsize):
    q = shmq.Queue("q", maxsize=maxsize)
    for _ in range(3):
        for item in range(maxsize):
            assert not q.full() and not shmq.Queue("q").full()
            q.put_nowait(item)
        assert q.full() and shmq.Queue("q").full()
        for put in (q.put_nowait, lambda x: q.put(x, False), lambda x: q.put(obj=x, timeout=0.001)):
            with pytest.raises(queue.Full):
                put(0)
        assert [q.get() for _ in range(maxsize)] == list(range(maxsize))


def test_an_empty_queue_raises_empty_and_not_before_the_timeout():
    q = shmq.Queue("q")
    for get in (q.get_nowait, lambda: q.get(block=False, timeout=99), lambda: q.get(True, -1)):
        with pytest.raises(queue.Empty):
            get()
    start = time.monotonic()
    with pytest.raises(queue.Empty):
        q.get(timeout=0.25)
    assert time.monotonic() - start >= 0.25


def test_bad_arguments_are_refused():
    q = shmq.Queue("q")
    for call in (q.put, lambda: q.get(1, 2, 3), lambda: q.get(wait=1), lambda: q.get(True, block=True),
                 lambda: q.get(timeout="1"), lambda: shmq.Queue(5), lambda: shmq.Queue("r", colour=1),
                 lambda: shmq.Queue("q", colour=1), lambda: q.put(threading.Lock())):
        with pytest.raises(TypeError):
            call()
    with pytest.raises(TypeError, match="max_message must be an integer"):
        shmq.Queue("r", max_message="1M")
    with pytest.raises(TypeError, match="by its keyword"):
        shmq.Queue("r", 100)
    with pytest.raises(ValueError, match="NaN"):
        q.get(timeout=float("nan"))
    assert q.empty()


def test_too_large_an_object_names_its_size_and_the_option():
    q = shmq.Queue("q")
    big = bytes(70_000)
    words = f"{len(pickle.dumps(big))} bytes.*max_message is 65536"
    with pytest.raises(shmq.MessageTooLarge, match=words) as e:
        q.put(big)
    assert e.value.errno == errno.EMSGSIZE
    roomy = shmq.Queue("roomy", max_message=1 << 20)
    roomy.put(big)
    assert roomy.get() == big


def test_an_existing_queue_is_used_unless_it_contradicts_an_option():
    qctl("create", "q", "--capacity", "7", "--max-message", "100")
    assert shmq.Queue("q").max_message == shmq.Queue("q", maxsize=7).max_message == 100
    with pytest.raises(FileExistsError, match="capacity=7, not 8"):
        shmq.Queue("q", maxsize=8)
    with pytest.raises(FileNotFoundError):
        shmq.Queue("missing", create=False)


@pytest.mark.parametrize("kind", ["mpmc", "spsc", "unbounded", "broadcast", "latest", "rendezvous"])
def test_every_kind_carries_objects_past_a_waiting_thread(kind):
    q = shmq.Queue("q", kind=kind)
    got = in_thread(q.get)
    await_sleepers("q")
    with pytest.raises(queue.Empty):
        q.get_nowait()
    with pytest.raises(queue.Empty):
        q.get(timeout=0.01)
    q.put("hello")
    assert got.result(PATIENCE) == "hello"
    with pytest.raises(queue.Empty):
        q.get_nowait()


def test_each_end_attaches_only_when_it_is_used():
    with shmq.Queue("q") as q:
        assert (q.qsize(), q.empty(), q.full(), roles("q")) == (0, True, False, [])
        q.put(1)
        assert (q.qsize(), q.empty(), roles("q")) == (1, False, ["producer"])
        q.get()
        assert roles("q") == ["consumer", "producer"]
    assert roles("q") == []
    for call in (q.get, q.qsize, q.empty, q.full, q.shutdown, lambda: q.put(1)):
        with pytest.raises(ValueError, match="closed"):
            call()


def test_a_message_that_is_no_pickle_comes_in_the_exception_and_blocks_nothing():
    q = shmq.Queue("q")
    qctl("send", "q", "plain text")
    q.put(Becomes(int, "x"))
    q.put("next")
    with pytest.raises(pickle.UnpicklingError) as e:
        q.get()
    assert e.value.data == b"plain text"
    with pytest.raises(shmq.UnpicklingError) as e:
        q.get()
    assert isinstance(e.value.__cause__, ValueError)
    assert q.get() == "next"


def test_iteration_ends_at_the_shutdown():
    q = shmq.Queue("q")
    q.put(1)
    q.put(None)
    q.shutdown()
    assert list(q) == [1, None]
    assert q.empty()
    with pytest.raises(BrokenPipeError):
        q.put(2)


@pytest.mark.parametrize("options", [{}, {"maxsize": 2}, {"kind": "spsc", "maxsize": 2, "max_message": 32},
                                     {"maxsize": 2, "max_handles": 2}])
def test_many_threads_share_it(options):
    def produce(who):
        for number in range(200):
            q.put((who, number))

    q = shmq.Queue("q", **options)
    q.put(None)
    q.get()
    consumers = [in_thread(list, q) for _ in range(10)]
    for producer in [in_thread(produce, who) for who in range(10)]:
        producer.result(PATIENCE)
    q.shutdown()
    shares = [consumer.result(PATIENCE) for consumer in consumers]
    assert sorted(sum(shares, [])) == [(who, number) for who in range(10) for number in range(200)]
    assert all(share == sorted(share) for whole in shares
               for share in ([number for by, number in whole if by == who] for who in range(10)))


def test_threads_that_come_and_go_leave_no_handles():
    q = shmq.Queue("q")
    for number in range(300):
        in_thread(q.put, number).result(PATIENCE)
    assert roles("q") == ["producer"]


gate = threading.Event()


def pass_gate():
    return gate.wait(PATIENCE)


def test_a_slow_unpickling_holds_up_no_other_thread():
    q = shmq.Queue("q")
    q.put(Becomes(pass_gate))
    q.put("behind")
    slow = in_thread(q.get)
    wait_until(lambda: q.status().held == 1)
    assert q.get_nowait() == "behind"
    gate.set()
    assert slow.result(PATIENCE) is True


def test_close_ends_the_waits_of_other_threads():
    q = shmq.Queue("q")
    waiting = [in_thread(q.get) for _ in range(12)]
    await_sleepers("q", 7)
    q.close()
    assert all(isinstance(future.exception(PATIENCE), ValueError) for future in waiting)
    assert roles("q") == []


def double(jobs, results):
    for job in jobs:
        results.put(2 * job)


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_children_attach_by_themselves(method):
    jobs, results = shmq.Queue("jobs"), shmq.Queue("results", maxsize=4)
    results.put("attached")
    results.get()
    for job in range(50):
        jobs.put(job)
    jobs.shutdown()
    children = [in_child(double, jobs, results, method=method) for _ in range(2)]
    assert sorted(results.get(timeout=PATIENCE) for _ in range(50)) == list(range(0, 100, 2))
    assert all(map(succeeds, children))


def test_a_child_is_not_held_up_by_threads_that_waited_at_the_fork():
    def child():
        with pytest.raises(queue.Empty):
            q.get(timeout=0.01)
        for number in range(9):
            q.put(number)

    q = shmq.Queue("q")
    waiting = [in_thread(q.get) for _ in range(9)]
    await_sleepers("q", 7)
    assert succeeds(in_child(child))
    assert sorted(future.result(PATIENCE) for future in waiting) == list(range(9))


def test_the_interpreter_exits_while_daemon_threads_wait():
    program = """if True:
        import shmq, support
        q = shmq.Queue("q", kind="spsc")
        waiting = [support.in_thread(q.get) for _ in range(3)]
        support.await_sleepers("q")
    """
    assert os.spawnl(os.P_WAIT, sys.executable, sys.executable, "-c", program) == 0


def test_nothing_leaks():
    def exercise():
        for _ in range(300):
            q.put([item])
            q.put(Becomes(int, "x"))
            q.get()
            for get in (q.get, q.get_nowait, lambda: q.put(bytes(200))):
                try:
                    get()
                except (shmq.UnpicklingError, queue.Empty, shmq.MessageTooLarge):
                    pass

    q, item = shmq.Queue("q", max_message=100), "item"
    exercise()
    before = sys.getallocatedblocks(), sys.getrefcount(item)
    exercise()
    assert sys.getallocatedblocks() - before[0] < 100 and sys.getrefcount(item) == before[1]
