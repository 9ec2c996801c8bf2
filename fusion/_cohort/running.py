"""Running nights: here, in local processes, or on a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from concurrent import futures

from fusion._api.extras import require
from fusion._cohort import night
from fusion._cohort.night import Job, Record
from fusion._cohort.plug_ins import night_runner
from fusion._threads import cores
from importers import InputError, Progress

_DIED: Record = {
    "error": "Its worker died, perhaps for lack of memory. Run again with --workers 1."
}
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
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


def _in_processes(jobs: dict[int, Job], workers: int) -> Iterator[tuple[int, Record]]:
    """Each worker is a pool of its own, so one that dies takes only its night with it."""
    queue, run = list(jobs.items())[::-1], night_runner(jobs.values())
    running: dict[futures.Future[Record], tuple[int, futures.Executor]] = {}
    idle: list[futures.Executor] = []
    try:
        while queue or running:
            while queue and len(running) < workers:
                k, job = queue.pop()
                pool = idle.pop() if idle else _new_worker()
                running[pool.submit(run, job)] = k, pool
            for done in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                k, pool = running.pop(done)
                if done.exception():
                    pool.shutdown()
                else:
                    idle.append(pool)
                yield k, _DIED if done.exception() else done.result()
    finally:
        for pool in (*idle, *(pool for _, pool in running.values())):
            pool.shutdown(wait=False)


def _new_worker() -> futures.Executor:
    """Unlike the standard library's, a loky process does not run the caller's script again.

    The workers fill the cores already; their libraries' own threads would only compete.
    """
    import loky

    limits = {name: os.environ.get(name, "1") for name in _THREAD_LIMITS}
    pool: futures.Executor = loky.ProcessPoolExecutor(1, env=limits)
    return pool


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
        sent = {client.submit(run, job, pure=False): k for k, job in jobs.items()}
        for done in distributed.as_completed(sent, loop=client.loop):  # type: ignore[no-untyped-call]
            try:
                record = done.result()
            except Exception as error:
                record = {"error": f"The cluster could not run it ({error})."}
            yield sent.pop(done), record
            done.release()  # or the scheduler would run it again when its worker dies
