"""Running nights: here, in local processes, or on a Dask cluster."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue

from fusion._api.extras import require
from fusion._cohort import night
from fusion._cohort.night import Job, Record
from fusion._cohort.plug_ins import night_runner
from importers import InputError, Progress
from importers.workers import CORES_VARIABLE, Worker, cores

_DIED: Record = {
    "error": "Its worker died, perhaps for lack of memory. Run again with --workers 1."
}
_CONNECT_S = 15


def run_all(
    jobs: Sequence[Job], workers: int | None, scheduler: str | None, progress: Progress
) -> tuple[list[Record], int]:
    """A record for each job, and how many of them had to be run."""
    records = {k: record for k, job in enumerate(jobs) if (record := night.finished(job))}
    waiting = {k: job for k, job in enumerate(jobs) if k not in records}
    workers = min(workers or cores(), len(waiting))
    results: Iterator[tuple[int, Record]] = ((k, night.run(job)) for k, job in waiting.items())
    if scheduler and waiting:
        results = _on_cluster(waiting, scheduler)
    elif workers > 1:
        results = _in_processes(waiting, workers)
    progress("Running the nights", len(records), len(jobs))
    for k, record in results:
        records[k] = record
        progress("Running the nights", len(records), len(jobs))
    return [records[k] for k in range(len(jobs))], len(waiting)


def _in_processes(jobs: dict[int, Job], count: int) -> Iterator[tuple[int, Record]]:
    """A worker that dies takes only its night with it. Each finds the modules that we find."""
    run, paths = night_runner(jobs.values()), [str(Path(path).absolute()) for path in sys.path]
    idle, started = SimpleQueue[Worker](), list[Worker]()

    def work(job: Job) -> Record:
        try:
            worker = idle.get_nowait()
        except Empty:
            started.append(worker := Worker(paths, count))
        if (record := worker.run(partial(run, job))) is not None:
            idle.put(worker)
        return record or _DIED

    pool = futures.ThreadPoolExecutor(count)
    try:
        sent = {pool.submit(work, job): k for k, job in jobs.items()}
        yield from ((sent[done], done.result()) for done in futures.as_completed(sent))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in started:
            worker.kill()
        pool.shutdown()
        for worker in started:
            worker.close()


def _on_cluster(jobs: dict[int, Job], scheduler: str) -> Iterator[tuple[int, Record]]:
    """The scheduler gives a dead worker's nights to another."""
    require("cluster", "distributed")
    import distributed

    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        remedy = "Give the address that the scheduler printed, such as tcp://node1:8786."
        raise InputError(scheduler, "no Dask scheduler answers there", remedy) from error
    with client:
        run = night_runner(jobs.values())
        sent = {client.submit(_on_a_node, run, job, pure=False): k for k, job in jobs.items()}
        for done in distributed.as_completed(sent, loop=client.loop):  # type: ignore[no-untyped-call]
            try:
                record = done.result()
            except Exception as error:
                record = {"error": f"The cluster could not run it ({error})."}
            yield sent.pop(done), record
            done.release()  # or the scheduler would run it again when its worker dies


def _on_a_node(run: Callable[[Job], Record], job: Job) -> Record:
    """The scheduler fills a node's cores with nights, so a video takes no more of them."""
    os.environ.setdefault(CORES_VARIABLE, "1")
    return run(job)
