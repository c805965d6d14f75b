"""What the producers and the consumers of each row do.

A workload is made in the parent. Each process then calls producer() or consumer(), which give the function to
time. A producer's takes the numbers to send. A consumer's takes how many to receive, and returns their sum.
"""
import itertools
import multiprocessing

import numpy
import shmq

NAME = "bench-python"
SHAPE = (1080, 1920, 3)
FRAME_BYTES = 1080 * 1920 * 3
FRAMES_IN_FLIGHT = 4


def check(condition):
    if not condition:
        raise SystemExit("bench: a message arrived damaged")


class Objects:
    """Small tuples through a queue with its defaults."""

    def __init__(self, ours):
        self.queue = shmq.Queue(NAME) if ours else multiprocessing.Queue()

    def producer(self):
        def produce(numbers):
            put = self.queue.put
            for number in numbers:
                put((number, "job", 0.5))
        return produce

    def consumer(self):
        def consume(count):
            get, total = self.queue.get, 0
            for _ in range(count):
                number, word, fraction = get()
                if word != "job" or fraction != 0.5:
                    check(False)
                total += number
            return total
        return consume


class Bytes:
    """64 bytes at a time. The messages are made beforehand and repeat, so that making them is not timed."""

    PERIOD = 251

    def __init__(self, ours):
        self.pipe = None if ours else multiprocessing.Pipe(duplex=False)
        self.messages = [bytes([number]) * 64 for number in range(self.PERIOD)]
        if ours:
            shmq.create(NAME, max_message=64)

    def producer(self):
        send = self.pipe[1].send_bytes if self.pipe else shmq.Producer(NAME).send

        def produce(numbers):
            for _, message in zip(numbers, itertools.cycle(self.messages)):
                send(message)
        return produce

    def consumer(self):
        receive = self.pipe[0].recv_bytes if self.pipe else shmq.Consumer(NAME).recv

        def consume(count):
            for message in itertools.islice(itertools.cycle(self.messages), count):
                if receive() != message:
                    check(False)
            return count * (count - 1) // 2  # each was checked in its place
        return consume


def draw(frame, number):
    frame.fill(number % 256)


def inspect(frame, number):
    """Reads every byte once."""
    words = frame.reshape(-1).view(numpy.uint64)
    check(int(words.sum()) == 0x0101010101010101 * (number % 256) * words.size % (1 << 64))
    return number


class Frames:
    """1080p RGB frames, each written once and read once."""

    keep_views = False

    def __init__(self, ours):
        self.queue = None if ours else multiprocessing.Queue(FRAMES_IN_FLIGHT)
        if ours:
            shmq.create(NAME, capacity=FRAMES_IN_FLIGHT, max_message=FRAME_BYTES)

    def producer(self):
        def put(numbers):
            for number in numbers:
                frame = numpy.empty(SHAPE, numpy.uint8)  # the feeder thread pickles it later
                draw(frame, number)
                self.queue.put(frame)

        def lend(numbers):
            for number in numbers:
                with producer.reserve(FRAME_BYTES) as loan:
                    frame = numpy.frombuffer(loan, numpy.uint8).reshape(SHAPE)
                    draw(frame, number)
                    if not self.keep_views:
                        del frame

        producer = None if self.queue else shmq.Producer(NAME)
        return lend if producer else put

    def consumer(self):
        def get(count):
            return sum(inspect(self.queue.get(), number) for number in range(count))

        def borrow(count):
            total = 0
            for number in range(count):
                with consumer.acquire() as loan:
                    frame = numpy.frombuffer(loan, numpy.uint8).reshape(SHAPE)
                    total += inspect(frame, number)
                    if not self.keep_views:
                        del frame
            return total

        consumer = None if self.queue else shmq.Consumer(NAME)
        return borrow if consumer else get


class KeptFrames(Frames):
    """The same, but the arrays outlive their loans, and so are given copies."""

    keep_views = True
