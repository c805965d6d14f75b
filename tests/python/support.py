import multiprocessing
import signal
import subprocess
import threading
import time
from concurrent.futures import Future
from contextlib import contextmanager

import shmq

PATIENCE = 60


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.002)


def await_sleepers(name, count=1):
    wait_until(lambda: sum(handle.asleep for handle in shmq.status(name).handles) >= count)


def roles(name):
    return sorted(handle.role for handle in shmq.status(name).handles)


def in_thread(function, *args):
    """A future for the call."""
    def run():
        try:
            future.set_result(function(*args))
        except BaseException as error:
            future.set_exception(error)

    future = Future()
    future.thread = threading.Thread(target=run, daemon=True)
    future.thread.start()
    return future


def in_child(function, *args, method="fork"):
    child = multiprocessing.get_context(method).Process(target=function, args=args)
    child.start()
    return child


def succeeds(child):
    child.join(PATIENCE)
    return child.exitcode == 0


@contextmanager
def alarms(handler, first=0.02, then=0.0):
    before = signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, first, then)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def qctl(*args):
    return subprocess.run(["qctl", *args], check=True, stdout=subprocess.PIPE).stdout
