"""compare.py FILE: time each row for shmq and for the standard library, turn about, and write the table."""
import multiprocessing
import os
import platform
import statistics
import sys
import time
from pathlib import Path
from typing import NamedTuple

import shmq
from workloads import NAME, Bytes, Frames, KeptFrames, Objects

# With BENCH_SMOKE, only show that it all works.
SMOKE = "BENCH_SMOKE" in os.environ
ROUNDS = 1 if SMOKE else 5
PATIENCE = 60


class Row(NamedTuple):
    title: str
    rival: str
    workload: type
    pairs: int
    ours: int  # messages in a round, for about a quarter of a second
    theirs: int
    goal: int


ROWS = [
    Row("Small objects, 1×1", "Queue", Objects, 1, 300_000, 25_000, 5),
    Row("Small objects, 4×4", "Queue", Objects, 4, 300_000, 20_000, 5),
    Row("64 bytes", "Pipe", Bytes, 1, 1_500_000, 70_000, 10),
    Row("1080p frames by loan", "Queue", Frames, 1, 500, 20, 5),
    Row("1080p frames, arrays kept past the loan", "Queue", KeptFrames, 1, 250, 20, 5),
]


def take_part(prepare, argument, start, reports):
    work = prepare()
    start.wait(PATIENCE)
    began = time.monotonic()
    total = work(argument)
    reports.put((began, time.monotonic(), total or 0))


def measure(row, ours):
    """Messages a second, from the first process's start to the last one's end."""
    share = (row.ours if ours else row.theirs) // row.pairs
    if SMOKE:
        share = share // 100 + 1
    count = share * row.pairs
    workload = row.workload(ours)
    start, reports = multiprocessing.Barrier(2 * row.pairs), multiprocessing.Queue()
    parts = [(workload.producer, range(first, count, row.pairs)) for first in range(row.pairs)]
    parts += [(workload.consumer, share)] * row.pairs
    processes = [multiprocessing.Process(target=take_part, args=(*part, start, reports), daemon=True)
                 for part in parts]
    for process in processes:
        process.start()
    began, ended, totals = zip(*(reports.get(timeout=PATIENCE) for _ in processes))
    for process in processes:
        process.join()
    if ours:
        shmq.remove(NAME)
    if sum(totals) != sum(range(count)):
        sys.exit(f"bench: messages were lost or repeated in '{row.title}'")
    return count / (max(ended) - min(began))


def table_line(row, rounds):
    ours, theirs = (statistics.median(rates) for rates in zip(*rounds))
    ratios = [a / b for a, b in rounds]
    return (f"| {row.title} | {ours:,.0f} | `multiprocessing.{row.rival}` | {theirs:,.0f} | "
            f"{statistics.median(ratios):.1f}× | {min(ratios):.1f} to {max(ratios):.1f} | {row.goal} |")


def main(output):
    rounds = {row: [] for row in ROWS}
    for number in range(ROUNDS):
        for row in ROWS:
            rates = {ours: measure(row, ours) for ours in ((True, False) if number % 2 else (False, True))}
            rounds[row].append((rates[True], rates[False]))
    text = "\n".join([
        "### Python",
        "",
        f"Messages a second between processes of Python {platform.python_version()}; medians of {ROUNDS} "
        "interleaved rounds.",
        "",
        "| Work | shmq | Against | Its rate | Ratio | Range | Goal |",
        "|---|--:|---|--:|--:|--:|--:|",
        *(table_line(row, rounds[row]) for row in ROWS),
    ])
    print(text)
    Path(output).write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    multiprocessing.set_start_method("fork")
    main(sys.argv[1])
