"""The public functions that start from files rather than from a study."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import importers
from fusion import _store
from fusion._api import reports, scorings
from fusion._api.describing import describe_batch
from fusion._api.study import PathLike, Study, as_paths, paths_and_arrays
from fusion._files import check_document, check_target, claim_folder, write_text
from importers import Hints, Progress, no_progress

if TYPE_CHECKING:
    from importers.extensions.arrays import Source

DEMO_MARKER = ".sleep-fusion-demo"
_OLDEST_Y = 120


def merge(
    inputs: PathLike | Source | Iterable[PathLike | Source],
    output: PathLike,
    *,
    reference: str | None = None,
    hints: Mapping[str, Hints] | None = None,
    age: float | None = None,
    report: bool = True,
    pictures: bool = True,
    anonymize: bool = False,
    key: PathLike | None = None,
    force: bool = False,
    fresh: bool = False,
    progress: Progress | None = None,
) -> Study:
    """Import files, folders, a manifest or arrays into a new study, align it and score it.

    `hints` is by source name, or "*" for all. The report is written beside the study. A source
    that cannot be aligned raises nothing: see `Study.unaligned`. `age`, in years, overrides the
    headers; under 18, a child's rules apply. `force` replaces a study, but keeps the work done by
    hand in it: in the new study, or else in the old under another name. `anonymize` gives a
    pseudonym, which the table `key` keeps; by default that lies among the user's settings.
    """
    from fusion._api import pipeline, replay
    from fusion._export.pseudonyms import check_key

    (paths, arrays), target = paths_and_arrays(inputs), Path(output)
    if age is not None and not 0 <= age <= _OLDEST_Y:
        raise importers.InputError(target, f"an age of {age:g} cannot be", "Give it in years.")
    check_key(Path(key) if key else None, target, anonymize=anonymize)
    if not force:
        replay.refuse_to_replace(target, merging=True)
    check_target(target, force=force, inputs=paths)
    if report:
        check_target(reports.beside(target), force=force, inputs=paths)
    night = pipeline.merged(
        paths,
        target,
        reference=reference,
        hints=hints or {},
        arrays=arrays,
        age=age,
        anonymize=anonymize,
        key=Path(key) if key else None,
        force=force,
        fresh=fresh,
        progress=progress or no_progress,
    )
    study = Study(target, progress=progress)
    if report:
        study.report(pictures=pictures, force=force)
    else:
        reports.refresh(night, progress or no_progress)
    return study


def info(path: PathLike, *, hints: Mapping[str, Hints] | None = None) -> dict[str, Any]:
    """Describe a study, or any file, folder or manifest that `merge` takes. No video is decoded."""
    if _store.is_hdf5(Path(path)):
        return Study(path).info()
    from fusion._api import pipeline

    batch = importers.load([Path(path)], hints or {}, decode=False)
    reference = pipeline.choose_reference(batch.recordings, batch.reference, Path(path))
    return describe_batch(batch, reference)


def methods() -> dict[str, dict[str, Any]]:
    """Each scoring method's summary, what it needs, and its parameters with their defaults.

    A plug-in that cannot be loaded has an `error` as well.
    """
    return scorings.methods_listed()


def draft_manifest(
    inputs: PathLike | Iterable[PathLike], output: PathLike, *, force: bool = False
) -> Path:
    """Write a manifest of what the files say, with what they leave open marked for filling in."""
    paths, target = as_paths(inputs), Path(output)
    check_document(target, force=force, inputs=paths)
    write_text(target, importers.draft_manifest(paths, target))
    return target


def demo(folder: PathLike, *, force: bool = False, progress: Progress | None = None) -> Study:
    """Simulate a short night with a PSG, a video and a home test in `folder`, and merge it."""
    from fusion._simulation.demo import simulate_demo

    claim_folder(target := Path(folder), DEMO_MARKER, force=force)
    progress = progress or no_progress
    files = simulate_demo(target, progress)
    return merge(files, target / "night.h5", force=True, progress=progress)
