"""Producer and Consumer, the calls that take a name, and their errors."""
import errno
import os
import pickle

import numpy
import pytest
import shmq
from support import PATIENCE, await_sleepers, in_child, in_thread, qctl, roles, succeeds


def test_bytes_go_to_and_from_qctl_and_are_never_unpickled(ends):
    producer, consumer = ends()
    qctl("send", "q", "from the shell")
    assert consumer.recv() == b"from the shell"
    producer.send(b"to the shell")
    assert qctl("recv", "q", "--count", "1") == b"to the shell\n"
    for data in (pickle.dumps(1), b"", bytearray(b"ab"), numpy.arange(6).reshape(2, 3)):
        producer.send(data)
        assert consumer.recv() == bytes(data)


@pytest.mark.parametrize("kind", ["mpmc", "spsc", "unbounded", "broadcast"])
def test_batches_and_iteration_keep_the_order(ends, kind):
    producer, consumer = ends(kind)
    messages = [b"%d" % number for number in range(20)]
    assert producer.send_batch(iter(messages)) == consumer.depth() == 20
    assert consumer.recv_batch(0) == []
    assert consumer.recv_batch(5) == messages[:5]
    with pytest.raises(KeyError), consumer.acquire_batch(5):
        raise KeyError
    with consumer.acquire_batch(limit=5) as batch:
        assert [(bytes(loan), loan.deliveries) for loan in batch] == [(data, 2) for data in messages[5:10]]
    producer.shutdown()
    assert list(consumer) == messages[10:]
    assert list(consumer.loans()) == []


def test_a_batch_that_ends_early_says_how_far_it_got(ends):
    producer, consumer = ends(capacity=3)
    with pytest.raises(TypeError) as e:
        producer.send_batch([b"a", "text"])
    assert e.value.sent == 1
    with pytest.raises(TimeoutError) as e:
        producer.send_batch([b"b", b"c", b"d"], timeout=0.01)
    assert e.value.sent == 2
    assert consumer.recv_batch(1 << 40) == [b"a", b"b", b"c"]


def test_lossy_kinds_say_what_was_missed(ends):
    producer, consumer = ends("latest")
    producer.send(b"first")
    assert consumer.recv() == b"first"
    producer.send_batch([b"a", b"b", b"c"])
    with consumer.acquire() as loan:
        assert (bytes(loan), loan.missed) == (b"c", 2)
    assert shmq.create("lossy", "broadcast", lossy=True) and shmq.status("lossy").lossy


def test_a_rendezvous_waits_for_its_taker(ends):
    def lend():
        with producer.reserve(4) as loan:
            loan[:] = b"lent"

    producer, consumer = ends("rendezvous")
    with pytest.raises(BlockingIOError):
        producer.send(b"x", 0)
    with pytest.raises(TimeoutError), producer.reserve(1, timeout=0.02):
        pass
    lent = in_thread(lend)
    await_sleepers("q")
    assert consumer.recv(PATIENCE) == b"lent"
    lent.result(PATIENCE)
    assert consumer.depth() == 0


def test_a_message_that_keeps_failing_becomes_a_dead_letter(ends):
    _, failed = ends(name="failed")
    producer, consumer = ends(dead_letter="failed", max_deliveries=2)
    producer.send(b"poison")
    consumer.acquire().abandon()
    consumer.acquire().abandon()
    assert failed.recv(PATIENCE) == b"poison"


def test_hangup_ends_the_iteration_when_the_producers_have_gone():
    shmq.create("q")
    consumer = shmq.Consumer("q", hangup=True)
    with shmq.Producer("q") as producer:
        producer.send(b"last")
    assert list(consumer) == [b"last"]
    with pytest.raises(shmq.HungUp):
        consumer.recv()


def test_an_end_can_wait_for_its_queue():
    consumer = in_thread(lambda: shmq.Consumer("q", timeout=None))
    with pytest.raises(FileNotFoundError):
        shmq.Producer("q", timeout=0.02)
    shmq.create("q")
    assert consumer.result(PATIENCE).max_message == 4096


def echo(producer, consumer):
    producer.send(consumer.recv().upper())


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_ends_work_in_children(ends, method):
    producer, consumer = ends()
    producer.send(b"hello")
    assert succeeds(in_child(echo, producer, consumer, method=method))
    assert consumer.recv(0) == b"HELLO"


def test_another_thread_can_end_a_loan_or_close_during_a_wait(ends):
    producer, consumer = ends()
    producer.send(b"job")
    loan = consumer.acquire()
    waiting = in_thread(consumer.acquire)
    await_sleepers("q")
    loan.release()
    assert shmq.status("q").dequeued == 1
    consumer.close()
    assert isinstance(waiting.exception(PATIENCE), ValueError)
    assert roles("q") == ["producer"]


def test_status_describes_the_queue_and_its_handles(ends):
    assert shmq.create("a", "spsc", mode=0o640) and not shmq.create("a", "spsc", mode=0o640)
    producer, consumer = ends(capacity=8, max_message=100)
    producer.send_batch([b"1", b"2", b"3"])
    consumer.recv()
    with consumer.acquire():
        s = shmq.status("q")
    assert (s.kind, s.state, s.capacity, s.max_message, s.uid) == ("mpmc", "open", 8, 100, os.getuid())
    assert (s.enqueued, s.dequeued, s.held, s.depth, len(s.id)) == (3, 1, 1, 1, 16)
    assert {(h.role, h.pid, h.held) for h in s.handles} == {("producer", os.getpid(), 0),
                                                            ("consumer", os.getpid(), 1)}
    assert [(s.name, s.kind, s.mode) for s in shmq.list_queues()] == [("a", "spsc", 0o640),
                                                                      ("q", "mpmc", 0o600)]


def test_status_gives_the_backlog_of_each_reader_of_a_broadcast(ends):
    producer, consumer = ends("broadcast")
    producer.send_batch([b"1", b"2", b"3"])
    consumer.recv()
    assert [h.backlog for h in shmq.status("q").handles if h.role == "consumer"] == [2]


def test_errors_have_fitting_classes_and_a_remedy(ends):
    def refuses(kind, code, words, call, *args, **options):
        with pytest.raises(kind, match=words) as e:
            call(*args, **options)
        assert getattr(e.value, "errno", None) == code
        assert isinstance(pickle.loads(pickle.dumps(e.value)), kind)

    producer, consumer = ends("spsc")
    refuses(BlockingIOError, errno.EAGAIN, "give a timeout", consumer.recv, 0)
    refuses(TimeoutError, errno.ETIMEDOUT, "'q': the timeout passed", consumer.acquire, 0.001)
    refuses(shmq.MessageTooLarge, errno.EMSGSIZE, "5000 bytes.*max_message", producer.send, bytes(5000))
    refuses(shmq.MessageTooLarge, errno.EMSGSIZE, "5000 bytes.*max_message", producer.reserve, 5000)
    refuses(OSError, errno.EBUSY, "already has a consumer: stop that one", shmq.Consumer, "q")
    refuses(FileExistsError, errno.EEXIST, "'q'", shmq.create, "q")
    refuses(FileNotFoundError, errno.ENOENT, "'missing'", shmq.status, "missing")
    refuses(OSError, errno.EINVAL, "bad queue name", shmq.Producer, "a/b")
    refuses(ValueError, None, "null", shmq.Producer, "q\0")
    refuses(ValueError, None, "negative", producer.reserve, -1)
    refuses(ValueError, None, "choose one of mpmc", shmq.create, "r", "fifo")
    refuses(ValueError, None, "max_handles", shmq.create, "r", max_handles=(1 << 32) + 2)
    refuses(TypeError, None, "capacity", shmq.create, "r", capacity="5")
    shmq.shutdown("q")
    refuses(BrokenPipeError, errno.EPIPE, "shut down", producer.send, b"")
    shmq.remove("q")
    refuses(shmq.Removed, errno.EIDRM, "removed", consumer.recv)


def test_with_no_daemon_the_error_says_how_to_start_one(monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setenv("SHMQ_SOCKET", str(tmp_path / "socket"))
        for call in (shmq.Queue, shmq.Producer, shmq.Mutex, shmq.create, shmq.status):
            with pytest.raises(ConnectionRefusedError, match="start one with .*shmqd"):
                call("q")
