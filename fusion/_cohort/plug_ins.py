"""Handing a worker the plug-ins that were registered by a call; it finds installed ones itself."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable
from functools import partial
from typing import NoReturn

import cloudpickle

from fusion._cohort import night
from fusion._cohort.night import Job, Record
from fusion._scoring.plug_ins import METHODS
from importers.extensions.readers import READERS

Loaders = dict[str, Callable[[], object]]


def night_runner(jobs: Iterable[Job]) -> Callable[..., Record]:
    """`night.run` for another process, with the readers and the methods that it needs."""
    needed = {job.settings.method for job in jobs}
    methods = {name: load for name, load in METHODS.registered.items() if name in needed}
    return partial(_run, _portable(methods), _portable(READERS.registered))


def _portable(loaders: Loaders) -> Loaders:
    """Each is packed by itself and unpacked when used, so that one's failure stays its own."""
    packed: Loaders = {}
    for name, load in loaders.items():
        try:
            packed[name] = partial(pickle.loads, cloudpickle.dumps(load()))
        except Exception as error:
            packed[name] = partial(_refuse, str(error))
    return packed


def _refuse(reason: str) -> NoReturn:
    raise TypeError(f"it cannot be sent to a worker, but runs with workers=1: {reason}")


def _run(methods: Loaders, readers: Loaders, job: Job, _progress: object = None) -> Record:
    """A cluster's worker outlives a run, so the readers of an earlier one are dropped."""
    METHODS.registered |= methods
    READERS.registered = readers
    return night.run(job)
