"""Ctrl-C and other signals."""
import os
import queue
import signal
import time

import pytest
import shmq
from support import PATIENCE, alarms, await_sleepers, in_thread

ctrl_c = signal.default_int_handler


def full(name):
    q = shmq.Queue(name, maxsize=1)
    q.put(1)
    return q


def end(kind, end_type, **options):
    shmq.create("q", kind)
    return end_type("q", **options)


def behind_a_thread(q):
    in_thread(q.get)
    await_sleepers("q")
    return q


# Each gives a call that would wait for ever.
WAITS = {
    "get": lambda: shmq.Queue("q").get,
    "busy get": lambda: shmq.Queue("q", busy_poll=True).get,
    "get behind a thread": lambda: behind_a_thread(shmq.Queue("q", kind="spsc")).get,
    "put": lambda: lambda q=full("q"): q.put(2),
    "busy acquire": lambda: end("spsc", shmq.Consumer, busy_poll=True).acquire,
    "iteration": lambda: end("broadcast", shmq.Consumer).__next__,
    "offer": lambda: lambda p=end("rendezvous", shmq.Producer): p.send(b""),
    "commit of an offer": lambda: end("rendezvous", shmq.Producer).reserve(1).commit,
    "attach": lambda: lambda: shmq.Consumer("q", timeout=None),
}


@pytest.mark.parametrize("prepare", WAITS.values(), ids=WAITS)
def test_ctrl_c_ends_a_wait(prepare):
    wait = prepare()
    with pytest.raises(KeyboardInterrupt), alarms(ctrl_c):
        wait()


def test_ctrl_c_ends_a_wait_that_it_did_not_interrupt():
    def signal_this_thread():
        await_sleepers("q")
        signal.raise_signal(signal.SIGINT)

    q = shmq.Queue("q")
    before = signal.signal(signal.SIGINT, ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        in_thread(signal_this_thread)
        q.get()
    signal.signal(signal.SIGINT, before)


def test_signals_neither_cut_a_timeout_short_nor_start_it_again():
    q, seen = shmq.Queue("q"), []
    start = time.monotonic()
    with alarms(lambda *_: seen.append(1), 0.005, 0.005), pytest.raises(queue.Empty):
        q.get(timeout=0.2)
    assert time.monotonic() - start >= 0.2 and seen


def test_an_offer_survives_signals(ends):
    def take():
        while len(seen) < 5:
            time.sleep(0.005)
        return consumer.recv()

    producer, consumer = ends("rendezvous")
    seen = []
    taken = in_thread(take)
    with alarms(lambda *_: seen.append(1), 0.005, 0.005), producer.reserve(2) as loan:
        loan[:] = b"hi"
    assert taken.result(PATIENCE) == b"hi" and consumer.depth() == 0


@pytest.mark.parametrize("receive", ["recv", "acquire", "recv_batch", "acquire_batch", "get"])
def test_a_ctrl_c_that_comes_with_the_message_puts_it_back(receive):
    def interrupt_and_send():
        await_sleepers("q")
        os.kill(os.getpid(), signal.SIGUSR1)
        q.put("precious")

    # The main thread blocks the signal, so that its wait ends with the message and not with EINTR.
    q = shmq.Queue("q")
    call = q.get if receive == "get" else getattr(shmq.Consumer("q"), receive)
    before = signal.signal(signal.SIGUSR1, ctrl_c)
    sender = in_thread(interrupt_and_send)
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
    try:
        with pytest.raises(KeyboardInterrupt):
            call(*[9] * receive.endswith("batch"))
    finally:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGUSR1])
        signal.signal(signal.SIGUSR1, before)
    sender.result(PATIENCE)
    assert q.get_nowait() == "precious"


interruptions = [KeyboardInterrupt]


def interrupt_once():
    if interruptions:
        raise interruptions.pop()
    return "precious"


class Interrupted:
    def __reduce__(self):
        return interrupt_once, ()


def test_a_ctrl_c_during_the_unpickling_puts_the_message_back():
    q = shmq.Queue("q")
    q.put(Interrupted())
    q.put("next")
    with pytest.raises(KeyboardInterrupt):
        q.get()
    assert [q.get_nowait(), q.get_nowait()] == ["precious", "next"]


def test_a_handler_may_use_the_handle_that_it_interrupted(ends):
    _, consumer = ends()
    with alarms(lambda *_: consumer.shutdown()):
        assert list(consumer) == []
    _, consumer = ends(name="other")
    with alarms(lambda *_: consumer.close()), pytest.raises(ValueError, match="closed"):
        consumer.recv()
