"""The public functions that start from files rather than from a study."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import importers
from fusion import _store
from fusion._api import reports, scorings
from fusion._api.arguments import PathLike, as_paths, paths_and_arrays
from fusion._api.describing import describe_batch
from fusion._api.study import Study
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
    """Import one night into a new study, align its clocks, and score it.

    Parameters
    ----------
    inputs
        Files, folders, a manifest, or `Source` objects.
    output
        The study, ending in .h5.
    reference
        The source whose clock is the common one; by default the one with a hypnogram, else the
        first.
    hints
        What the files cannot say, by source name, or under "*" for all.
    age
        In years. It overrides the headers; under 18, a child's rules apply.
    report
        Write the report beside the study.
    pictures
        Include small pictures of the patient in the report.
    anonymize
        Build the study from fields that are known to be harmless, with a pseudonym and moved dates.
    key
        The table of pseudonyms; by default one among the user's settings.
    force
        Replace an existing study. What people did in it is kept: in the new study, or else in the
        old one under another name.
    fresh
        Decode video and sound again, even where the old study or a stopped merge has their signals.
    progress
        Called as `progress(task, done, total)`.

    Returns
    -------
    Study
        The new study. A source that cannot be aligned raises nothing: see `Study.unaligned`.

    Raises
    ------
    InputError
        If a file cannot be read, or the output exists or cannot be written.

    Examples
    --------
    >>> study = fusion.merge(["demo/psg.edf", "demo/psg.edf.XML", "demo/hsat.edf"], "new.h5")
    >>> study.reference, study.unaligned
    ('psg', [])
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
    """Describe a study, or what `merge` would find. Nothing is written, and no video is decoded.

    Parameters
    ----------
    path
        A study, or any file, folder or manifest that `merge` takes.
    hints
        As in `merge`.

    Returns
    -------
    dict
        What `sleep-fusion info --json` prints; schemas/info.schema.json describes it.

    Raises
    ------
    InputError
        If the file cannot be read.

    Examples
    --------
    >>> first = fusion.info("demo/psg.edf")["sources"]["psg"]["signals"][0]
    >>> first["label"], first["role"]
    ('Nasal Pressure', 'flow')
    """
    if _store.is_hdf5(Path(path)):
        return Study(path).info()
    from fusion._api import pipeline

    batch = importers.load([Path(path)], hints or {}, decode=False)
    reference = pipeline.choose_reference(batch.recordings, batch.reference, Path(path))
    return describe_batch(batch, reference)


def methods() -> dict[str, dict[str, Any]]:
    """List the scoring methods, plug-ins included.

    Returns
    -------
    dict
        By name: a `summary`, what it `needs`, and its `parameters` with their defaults. A plug-in
        that cannot be loaded has an `error` as well.

    Examples
    --------
    >>> fusion.methods()["airflow"]["parameters"]["shortest_s"]
    10.0
    """
    return scorings.methods_listed()


def draft_manifest(
    inputs: PathLike | Iterable[PathLike], output: PathLike, *, force: bool = False
) -> Path:
    """Write a manifest of what the files say, with what they leave open marked for filling in.

    Parameters
    ----------
    inputs
        One night's files or folders.
    output
        The manifest, ending in .toml.
    force
        Replace an existing one.

    Returns
    -------
    pathlib.Path
        The manifest, which `merge` takes as its input.

    Raises
    ------
    InputError
        If a file cannot be read, or the output exists.

    Examples
    --------
    >>> manifest = fusion.draft_manifest("demo/psg.edf", "night.toml")
    >>> "[sources.psg]" in manifest.read_text(encoding="utf-8")
    True
    """
    paths, target = as_paths(inputs), Path(output)
    check_document(target, force=force, inputs=paths)
    write_text(target, importers.draft_manifest(paths, target))
    return target


def demo(folder: PathLike, *, force: bool = False, progress: Progress | None = None) -> Study:
    """Simulate a short night with a PSG, a video and a home test, and merge it.

    Parameters
    ----------
    folder
        A new or empty folder, or an earlier demo's.
    force
        Write into a folder that holds other files.
    progress
        Called as `progress(task, done, total)`.

    Returns
    -------
    Study
        The study night.h5 in that folder. Its figures say nothing of clinical accuracy.

    Raises
    ------
    InputError
        If the folder holds other files.

    Examples
    --------
    >>> fusion.demo("demo").sources
    ['psg', 'hsat', 'video']
    """
    from fusion._simulation.demo import simulate_demo

    claim_folder(target := Path(folder), DEMO_MARKER, force=force)
    progress = progress or no_progress
    files = simulate_demo(target, progress)
    return merge(files, target / "night.h5", force=True, progress=progress)
