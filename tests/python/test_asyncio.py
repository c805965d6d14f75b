"""Waiting in an event loop."""
import asyncio
import os
import select
import time

import pytest
import shmq
from support import PATIENCE, await_sleepers, in_child, in_thread, succeeds


def run(coroutine):
    return asyncio.run(asyncio.wait_for(coroutine, PATIENCE))


async def started(coroutine):
    task = asyncio.ensure_future(coroutine)
    for _ in range(3):
        await asyncio.sleep(0)
    assert not task.done()
    return task


@pytest.mark.parametrize("kind", ["mpmc", "spsc", "unbounded", "broadcast"])
def test_both_ends_wait_in_one_loop_with_no_thread(ends, kind):
    async def produce():
        for message in messages:
            await producer.send_async(message)
        with await producer.reserve_async(4) as loan:
            loan[:] = b"last"
        producer.shutdown()

    async def main():
        first = await started(consumer.acquire_async())
        producing = asyncio.create_task(produce())
        with await first as loan:
            got = [bytes(loan)]
        got += [message async for message in consumer]
        await producing
        assert set(os.listdir("/proc/self/task")) <= threads
        return got

    producer, consumer = ends(kind, capacity=2, max_message=16)
    messages = [b"%d" % number for number in range(500)]
    threads = set(os.listdir("/proc/self/task"))
    assert run(main()) == messages + [b"last"]


def test_many_tasks_share_a_queue():
    async def consume():
        return [item async for item in q]

    async def produce(start):
        for item in range(start, 400, 4):
            await q.put_async(item)

    async def main():
        consumers = asyncio.gather(*(consume() for _ in range(4)))
        await asyncio.gather(*map(produce, range(4)))
        q.shutdown()
        return sum(await consumers, [])

    q = shmq.Queue("q", maxsize=2)
    assert sorted(run(main())) == list(range(400))


@pytest.mark.parametrize("steps", range(5))
def test_a_cancellation_at_any_step_loses_nothing(ends, steps):
    async def main():
        task, rival = await started(consumer.recv_async()), await started(consumer.recv_async())
        producer.send(b"precious")
        select.select([consumer], [], [], PATIENCE)
        for _ in range(steps):
            await asyncio.sleep(0)
        if task.cancel():
            return await rival
        rival.cancel()
        return task.result()

    producer, consumer = ends()
    assert run(main()) == b"precious"
    assert shmq.status("q").dequeued == 1


def test_timeouts_that_race_with_another_process_lose_nothing():
    def produce():
        for item in range(1000):
            q.put(item)
            time.sleep(item % 10 // 9 / 1000)
        q.shutdown()

    async def consume(patience):
        got = []
        while True:
            try:
                async with asyncio.timeout(patience):
                    got.append(await q.get_async())
            except TimeoutError:
                timeouts.append(patience)
            except BrokenPipeError:
                return got

    async def main():
        return sum(await asyncio.gather(*map(consume, (0, 0.0001, 0.001))), [])

    q, timeouts = shmq.Queue("q", maxsize=4), []
    producer = in_child(produce)
    assert sorted(run(main())) == list(range(1000))
    assert timeouts and succeeds(producer)


def test_a_cancelled_task_takes_no_wake_up_from_another(ends):
    async def main():
        cancelled, waiting = await started(consumer.recv_async()), await started(other.recv_async())
        cancelled.cancel()
        await asyncio.wait([cancelled])
        producer.send(b"precious")
        return await waiting

    producer, consumer = ends()
    other = shmq.Consumer("q")
    assert run(main()) == b"precious"


def test_a_close_just_before_the_wait_still_ends_it():
    class ClosedMeanwhile(shmq.Consumer):
        def _duplicate_fd(self):
            fd = super()._duplicate_fd()
            self.close()
            return fd

    shmq.create("q")
    with pytest.raises(ValueError, match="closed"):
        run(ClosedMeanwhile("q").recv_async())


def test_a_cancelled_send_sends_nothing_and_leaves_no_descriptor(ends):
    async def main():
        producer.fileno()
        before = os.listdir("/proc/self/fd")
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(producer.send_async(b"late"), 0.01)
        assert os.listdir("/proc/self/fd") == before

    producer, consumer = ends(capacity=1)
    producer.send(b"first")
    run(main())
    assert consumer.recv_batch(9) == [b"first"]


def test_a_wait_ends_at_a_close_or_a_removal(ends):
    async def main():
        closed, removed = await started(consumer.recv_async()), await started(other.recv_async())
        in_thread(consumer.close)
        with pytest.raises(ValueError, match="closed"):
            await closed
        shmq.remove("q")
        with pytest.raises(shmq.Removed):
            await removed

    _, consumer = ends()
    other = shmq.Consumer("q")
    run(main())


def test_a_queue_that_is_always_ready_starves_no_other_task(ends):
    async def main():
        other = asyncio.create_task(asyncio.sleep(0))
        for _ in range(500):
            await producer.send_async(b"")
        assert other.done()

    producer, _ = ends()
    run(main())


def test_a_task_and_a_thread_wait_side_by_side():
    async def main():
        task = await started(q.get_async())
        q.put(1)
        q.put(2)
        return await task

    q = shmq.Queue("q")
    thread = in_thread(q.get)
    await_sleepers("q")
    assert {run(main()), thread.result(PATIENCE)} == {1, 2}


def test_a_rendezvous_meets_a_task_at_either_end(ends):
    async def main():
        receiving = await started(consumer.recv_async())
        sent = in_thread(producer.send, b"to a task")
        assert await receiving == b"to a task"
        sent.result(PATIENCE)
        sending = await started(producer.send_async(b"from a task"))
        received = in_thread(consumer.recv)
        await sending
        assert received.result(PATIENCE) == b"from a task"

    producer, consumer = ends("rendezvous")
    run(main())
