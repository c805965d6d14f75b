"""One asyncio loop reads two queues that another process fills, with no thread and no polling.

> example-orders: 50 messages, the last was b'order 49'
> example-alerts: 5 messages, the last was b'alert 40'
"""
import asyncio
import multiprocessing
import time

import shmq

ORDERS, ALERTS = "example-orders", "example-alerts"


def produce():
    with shmq.Producer(ORDERS) as orders, shmq.Producer(ALERTS) as alerts:
        for number in range(50):
            orders.send(b"order %d" % number)
            if number % 10 == 0:
                alerts.send(b"alert %d" % number)
                time.sleep(0.01)


async def consume(name):
    with shmq.Consumer(name, hangup=True) as consumer:
        messages = [message async for message in consumer]
    return f"{name}: {len(messages)} messages, the last was {messages[-1]}"


async def main():
    print(*await asyncio.gather(consume(ORDERS), consume(ALERTS)), sep="\n")


if __name__ == "__main__":
    shmq.create(ORDERS)
    shmq.create(ALERTS)
    try:
        multiprocessing.Process(target=produce).start()
        asyncio.run(main())
    finally:
        shmq.remove(ORDERS)
        shmq.remove(ALERTS)
