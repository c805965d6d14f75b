"""numpy reads the frames of a C program where that wrote them. Give it the program built from camera.c.

> 30 frames, from shade 0 to shade 29
"""
import subprocess
import sys

import numpy
import shmq

QUEUE = "example-frames"
SHAPE = (1080, 1920, 3)


def shades(consumer):
    for loan in consumer.loans():
        with loan:
            frame = numpy.frombuffer(loan, numpy.uint8).reshape(SHAPE)
            shade = frame.max()
            del frame  # a view that outlived the block would be given a copy to keep
        yield shade


def main(camera):
    shmq.create(QUEUE, "spsc", capacity=4, max_message=numpy.prod(SHAPE))
    try:
        # With hangup, the stream ends when the camera goes, whether it finishes or crashes.
        with shmq.Consumer(QUEUE, hangup=True) as consumer, subprocess.Popen([camera, QUEUE]):
            seen = list(shades(consumer))
    finally:
        shmq.remove(QUEUE)
    print(f"{len(seen)} frames, from shade {seen[0]} to shade {seen[-1]}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: frames.py CAMERA")
    main(sys.argv[1])
