"""The tests run through the script `pytest` beside this file, which gives them a daemon of their own."""
import faulthandler
import multiprocessing

import pytest
import shmq


@pytest.fixture(autouse=True)
def leave_nothing():
    faulthandler.dump_traceback_later(120, exit=True)
    yield
    faulthandler.cancel_dump_traceback_later()
    for child in multiprocessing.active_children():
        child.kill()
        child.join()
    for status in shmq.list_queues():
        shmq.remove(status.name)


@pytest.fixture
def ends():
    """ends(kind, **options) creates the queue "q", and gives a producer and a consumer."""
    def make(kind="mpmc", name="q", **options):
        shmq.create(name, kind, **options)
        return shmq.Producer(name), shmq.Consumer(name)
    return make
