"""Locks, conditions, semaphores and barriers."""
import errno
import mmap
import os
import signal
import time

import pytest
import shmq
from support import PATIENCE, alarms, await_sleepers, in_child, in_thread, succeeds, wait_until


def die_after(take):
    def child():
        take()
        os.kill(os.getpid(), signal.SIGKILL)

    process = in_child(child)
    process.join(PATIENCE)
    assert process.exitcode == -signal.SIGKILL


def elsewhere(function, *args):
    future = in_thread(function, *args)
    future.thread.join(PATIENCE)
    return future.result(0)


def test_a_mutex_excludes_threads_and_processes():
    def count():
        for _ in range(200):
            with mutex:
                value = counter[0]
                time.sleep(0)
                counter[0] = value + 1

    mutex, counter = shmq.Mutex("m"), memoryview(mmap.mmap(-1, 8)).cast("q")
    children = [in_child(count) for _ in range(2)]
    for thread in [in_thread(count) for _ in range(2)]:
        thread.result(PATIENCE)
    assert all(map(succeeds, children)) and counter[0] == 800
    wait_until(lambda: len(shmq.status("m").handles) == 1)


def finds_it_taken(mutex):
    assert not mutex.acquire(False) and not mutex.acquire(timeout=0.01)
    with pytest.raises(PermissionError):
        mutex.release()


def test_a_mutex_belongs_to_the_thread_that_took_it():
    with shmq.Mutex("m") as mutex:
        with pytest.raises(OSError) as e:
            mutex.acquire()
        assert e.value.errno == errno.EDEADLK
        elsewhere(finds_it_taken, mutex)
        assert succeeds(in_child(finds_it_taken, mutex))
        assert succeeds(in_child(finds_it_taken, mutex, method="spawn"))


def test_the_next_holder_learns_of_a_death():
    mutex, rwlock = shmq.Mutex("m"), shmq.RWLock("rw")
    for lock, take, hold in ((mutex, mutex.acquire, lambda: mutex),
                             (rwlock, rwlock.acquire_write, rwlock.write)):
        for die in (die_after, elsewhere):
            die(take)
            with hold() as held:
                assert held is lock and held.owner_died
            with hold():
                assert not lock.owner_died


def test_a_condition_wakes_its_waiters():
    def wait():
        with condition:
            return condition.wait(PATIENCE) and condition.wait_for(lambda: ready)

    condition, ready = shmq.Mutex("m").condition(5), []
    with condition:
        assert not condition.wait(0.01) and not condition.wait_for(lambda: ready, 0.01)
    waiters = [in_thread(wait) for _ in range(3)]
    await_sleepers("m", 3)
    with condition:
        ready.append("go")
        condition.notify()
    wait_until(lambda: any(waiter.done() for waiter in waiters))
    condition.notify_all()
    assert [waiter.result(PATIENCE) for waiter in waiters] == [["go"]] * 3
    with pytest.raises(ValueError):
        condition.mutex.condition(64)


def test_readers_share_and_a_writer_does_not():
    lock = shmq.RWLock("rw")
    with pytest.raises(KeyError), lock.read():
        assert elsewhere(lock.acquire_read, False) and not elsewhere(lock.acquire_write, False)
        raise KeyError
    with lock.write(PATIENCE), pytest.raises(TimeoutError):
        elsewhere(lambda: lock.read(0.01).__enter__())


def test_a_borrowed_permit_returns_and_a_used_one_does_not():
    semaphore = shmq.Semaphore("s", 2)
    with semaphore, semaphore:
        assert semaphore.value == 0 and not semaphore.acquire(False)
    die_after(semaphore.acquire)
    assert semaphore.wait(PATIENCE) and semaphore.wait(PATIENCE) and not semaphore.wait(0.01)
    semaphore.post()
    assert shmq.Semaphore("s").value == 1


def test_a_barrier_names_its_last_party_and_reports_a_death():
    with shmq.Barrier("b", 3) as barrier:
        with pytest.raises(TimeoutError):
            barrier.wait(0.01)
        others = [in_thread(barrier.wait) for _ in range(2)]
        lasts = [barrier.wait(PATIENCE)] + [other.result(PATIENCE) for other in others]
        assert sorted(lasts) == [False, False, True]
        die_after(lambda: pytest.raises(TimeoutError, barrier.wait, 0))
        with pytest.raises(shmq.OwnerDied):
            barrier.wait(PATIENCE)


def test_ctrl_c_ends_a_wait_for_a_lock():
    def wait_for_condition():
        with shmq.Mutex("c").condition() as condition:
            condition.wait()

    holder = shmq.Mutex("m")
    holder.acquire()
    for wait in (shmq.Mutex("m").acquire, shmq.Semaphore("s", 0).wait, shmq.Barrier("b", 2).wait,
                 wait_for_condition):
        with pytest.raises(KeyboardInterrupt), alarms(signal.default_int_handler, 0.05, 1):
            wait()
    assert shmq.status("c").held == 0


def test_a_name_of_another_kind_is_refused():
    shmq.create("q")
    shmq.create("m", "mutex")
    with pytest.raises(FileExistsError, match="kind='mpmc'"):
        shmq.Mutex("q")
    for wrong in (shmq.Queue, shmq.Producer):
        with pytest.raises(OSError) as e:
            wrong("m")
        assert e.value.errno == errno.EPROTOTYPE
