"""A pool of workers finishes every job, once, although one of them is killed in the middle of a job.

A worker only borrows its job, so its death puts the job back. forward() then publishes the result and
finishes the job as one step.

> 1 worker was killed
> 100 jobs done, 1 of them at the second try; the squares add up to 328350
"""
import json
import multiprocessing
import os
import signal

import shmq

JOBS, RESULTS = "example-jobs", "example-results"


def work():
    with shmq.Consumer(JOBS) as jobs, shmq.Producer(RESULTS) as results:
        for job in jobs.loans():
            with job:
                number = int(bytes(job))
                if number == 42 and job.deliveries == 1:
                    os.kill(os.getpid(), signal.SIGKILL)
                answer = json.dumps({"square": number * number, "tries": job.deliveries}).encode()
                with results.reserve(len(answer)) as result:
                    result[:] = answer
                    shmq.forward(result, job)


def main():
    workers = [multiprocessing.Process(target=work) for _ in range(4)]
    for worker in workers:
        worker.start()
    with shmq.Producer(JOBS) as jobs:
        jobs.send_batch(b"%d" % number for number in range(100))
        jobs.shutdown()  # the workers' loops end once every job is finished
    for worker in workers:
        worker.join()

    shmq.shutdown(RESULTS)
    with shmq.Consumer(RESULTS) as consumer:
        results = [json.loads(message) for message in consumer]
    print(sum(worker.exitcode == -signal.SIGKILL for worker in workers), "worker was killed")
    print(f"{len(results)} jobs done, {sum(result['tries'] > 1 for result in results)} of them at the second "
          f"try; the squares add up to {sum(result['square'] for result in results)}")


if __name__ == "__main__":
    shmq.create(JOBS)
    shmq.create(RESULTS)
    try:
        main()
    finally:
        shmq.remove(JOBS)
        shmq.remove(RESULTS)
