"""Loans, and the views that outlive them."""
import errno
import gc
import os
import pickle
import resource
import sys

import numpy
import pytest
import shmq
from support import PATIENCE, in_child, in_thread, roles, succeeds

VIEWS = {
    "memoryview": memoryview,
    "slice": lambda loan: loan[:],
    "frombuffer": lambda loan: numpy.frombuffer(loan, numpy.uint8).reshape(-1)[:],
    "ndarray": lambda loan: numpy.ndarray(len(loan), numpy.uint8, buffer=loan),
    "ndarray of a memoryview": lambda loan: numpy.ndarray(len(loan), numpy.uint8, buffer=memoryview(loan)),
    "PickleBuffer": pickle.PickleBuffer,
}
each_view = pytest.mark.parametrize("view_of", VIEWS.values(), ids=VIEWS)


def mapped_files():
    with open("/proc/self/maps") as maps:
        for line in maps:
            start, end = (int(address, 16) for address in line.split()[0].split("-"))
            yield range(start, end), line.split()[-1]


def file_behind(array):
    return next(name for addresses, name in mapped_files() if array.ctypes.data in addresses)


def overwrite_every_slot(producer, consumer, size):
    for _ in range(40):
        producer.send(b"\xee" * size, 0)
        with consumer.acquire(0) as loan:
            assert loan[:] == b"\xee" * size


def test_numpy_works_on_the_segment_itself(ends):
    producer, consumer = ends()
    with producer.reserve(800) as loan:
        written = numpy.frombuffer(loan, numpy.int64)
        written[:] = range(100)
        assert file_behind(written).endswith(".q") and consumer.depth() == 0
    with consumer.acquire(0) as loan:
        read = numpy.frombuffer(loan, numpy.int64)
        assert file_behind(read).endswith(".q") and read.ctypes.data % 64 == 0
        assert read.tolist() == list(range(100))
        assert not read.flags.writeable and memoryview(loan).readonly
        with pytest.raises(TypeError):
            loan[0] = 1
    status = shmq.status("q")
    assert (status.enqueued, status.dequeued, status.held) == (1, 1, 0)


def test_an_exception_abandons_and_its_traceback_keeps_a_good_view(ends):
    def fail(loan):
        view = numpy.frombuffer(loan, numpy.uint8)
        raise KeyError(view)

    producer, consumer = ends(capacity=2)
    with pytest.raises(KeyError), producer.reserve(3) as loan:
        fail(loan)
    producer.send(b"job")
    with pytest.raises(KeyError) as e, consumer.acquire(0) as first:
        fail(first)
    with consumer.acquire(0) as again:
        assert (bytes(again), again.id, again.deliveries) == (b"job", first.id, 2)
    overwrite_every_slot(producer, consumer, 3)
    assert bytes(e.value.args[0]) == b"job"


@each_view
@pytest.mark.parametrize("size", [0, 10, 70_000])
@pytest.mark.parametrize("ending", ["release", "abandon", "close", "drop"])
def test_a_view_keeps_its_own_message(ends, view_of, size, ending):
    producer, consumer = ends(capacity=2, max_message=70_000)
    message = os.urandom(size)
    producer.send(message)
    loan = consumer.acquire()
    view = view_of(loan)
    if ending != "drop":
        getattr(consumer if ending == "close" else loan, ending)()
    del loan
    other = shmq.Consumer("q")
    if other.depth():
        other.recv()
    if shmq.status("q").held == 0:
        overwrite_every_slot(producer, other, size)
    for end in (producer, consumer, other):
        end.close()
    shmq.remove("q")
    assert bytes(view) == message
    assert not any("/dev/shm" in name for addresses, name in mapped_files()
                   if numpy.frombuffer(view, numpy.uint8).ctypes.data in addresses)


@each_view
@pytest.mark.parametrize("kind", ["mpmc", "spsc", "unbounded", "broadcast"])
def test_a_late_write_reaches_no_message(ends, view_of, kind):
    producer, consumer = ends(kind, capacity=2, max_message=100)
    views = []
    for number in range(20):
        with producer.reserve(100) as loan:
            views.append(memoryview(view_of(loan)))
            views[-1][:] = bytes([number]) * 100
        assert views[-1][0] == number
        for view in views:
            view[:] = b"\xff" * 100
        assert consumer.recv() == bytes([number]) * 100


def test_views_of_neighbours_in_one_page_end_separately(ends):
    producer, consumer = ends(max_message=8)
    first, second = producer.reserve(5), producer.reserve(6)
    one, two = memoryview(first), memoryview(second)
    one[:] = b"first"
    first.commit()
    two[:] = b"second"
    second.commit()
    assert consumer.recv_batch(2) == [b"first", b"second"]


@pytest.mark.parametrize("kind", ["spsc", "broadcast"])
def test_where_order_counts_abandoning_takes_later_loans_along(ends, kind):
    producer, consumer = ends(kind, capacity=4, max_message=8)
    producer.send_batch([b"one", b"two", b"three"])
    first, second = consumer.acquire_batch(2)
    view = memoryview(second)
    for out_of_order in (second.release, consumer.recv):
        with pytest.raises(OSError, match="oldest first"):
            out_of_order()
    with pytest.raises(ValueError, match="gone"), second:
        first.abandon()
    assert consumer.recv_batch(9) == [b"one", b"two", b"three"]
    overwrite_every_slot(producer, consumer, 3)
    assert view == b"two"


def test_a_loan_that_has_ended_refuses_everything(ends):
    producer, consumer = ends()
    with producer.reserve(10) as loan:
        loan[:2] = b"hi"
        loan.truncate(2)
        assert loan[:] == b"hi"
        with pytest.raises(ValueError, match="cannot grow"):
            loan.truncate(3)
        with pytest.raises(TypeError):
            loan.release()
        loan.commit()
    for use in (memoryview, bytes, shmq.Loan.commit, shmq.Loan.abandon, shmq.Loan.__enter__):
        with pytest.raises(ValueError, match="ended"):
            use(loan)
    assert loan.ended and consumer.recv_batch(9) == [b"hi"]


def test_a_dropped_loan_goes_back(ends):
    producer, consumer = ends()
    producer.send(b"job")
    consumer.acquire()
    assert consumer.acquire(0).deliveries == 2


def test_forward_ends_both_loans_or_neither(ends):
    producer, consumer = ends()
    onward, outlet = ends(name="onward")
    fan, listener = ends("broadcast", name="fan")
    producer.send(b"job")
    with consumer.acquire() as job:
        with fan.reserve(3) as out:
            view = memoryview(out)
            with pytest.raises(OSError) as e:
                shmq.forward(out, job)
            assert e.value.errno == errno.EOPNOTSUPP
            view[:] = b"out"
        with onward.reserve(3) as out:
            out[:] = job
            with pytest.raises(TypeError):
                shmq.forward(job, out)
            shmq.forward(out, job)
            assert job.ended and out.ended
    assert (listener.recv(0), outlet.recv(0), shmq.status("q").dequeued) == (b"out", b"job", 1)


def test_a_child_has_copies_of_views_and_none_of_the_loans(ends):
    def child():
        go.recv()
        assert bytes(read) == b"old" * 3000 and bytes(written) == b"new"
        written[:] = b"bad"
        with pytest.raises(ValueError, match="parent"):
            reserved.commit()
        with consumer.acquire(0) as loan:
            assert loan[:] == b"new"

    producer, consumer = ends(capacity=2, max_message=9000)
    start, go = ends(name="go")
    overwrite_every_slot(producer, consumer, 3)
    producer.send(b"old" * 3000)
    with consumer.acquire() as acquired, producer.reserve(3) as reserved:
        read, written = numpy.frombuffer(acquired, numpy.uint8), memoryview(reserved)
        written[:] = b"new"
        process = in_child(child)
    producer.send(b"\xee" * 9000)
    start.send(b"")
    assert succeeds(process)


def test_an_open_loan_keeps_its_view_when_the_queue_is_removed(ends):
    producer, consumer = ends()
    producer.send(b"job")
    with pytest.raises(shmq.Removed), consumer.acquire() as loan:
        view = memoryview(loan)
        shmq.remove("q")
        assert view == b"job"
    assert loan.ended and view == b"job"


def test_threads_that_share_both_ends_keep_their_own_views(ends):
    def produce(first):
        for number in range(first, 600, 3):
            with producer.reserve(4800) as loan:
                numpy.frombuffer(loan, numpy.int64)[:] = number

    def consume():
        kept = []
        for loan in consumer.loans():
            with loan:
                kept.append(numpy.frombuffer(loan, numpy.int64))
        return kept

    producer, consumer = ends(capacity=8, max_message=5000)
    consumers = [in_thread(consume) for _ in range(3)]
    for thread in [in_thread(produce, first) for first in range(3)]:
        thread.result(PATIENCE)
    producer.shutdown()
    views = sum((thread.result(PATIENCE) for thread in consumers), [])
    assert sorted((view.min(), view.max()) for view in views) == [(number, number) for number in range(600)]


def test_views_keep_no_mapping_of_the_segment_after_a_close(ends):
    producer, consumer = ends("spsc", name="unmapped")
    overwrite_every_slot(producer, consumer, 1000)
    view = memoryview(producer.reserve(5))
    producer.close()
    consumer.close()
    assert roles("unmapped") == [] and len(view) == 5
    assert not any(name.endswith(".unmapped") for _, name in mapped_files())


def test_the_natural_loop_takes_no_page_faults_and_leaks_nothing(ends):
    def loop(rounds):
        for number in range(rounds):
            with producer.reserve(size) as loan:
                written = numpy.frombuffer(loan, numpy.uint8)
                written[:] = number
            with consumer.acquire(0) as loan:
                read = numpy.frombuffer(loan, numpy.uint8)
            assert read[0] == read[-1] == number
        gc.collect()
        faults = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        return faults, len(list(mapped_files())), sys.getallocatedblocks()

    size = 1 << 20
    producer, consumer = ends(capacity=4, max_message=size)
    before, after = loop(10), loop(200)
    faults, mappings, blocks = (new - old for old, new in zip(before, after))
    assert faults < 200 * 8 and mappings < 10 and blocks < 100  # a frame has 256 pages
