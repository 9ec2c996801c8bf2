"""A study file, as users of the Python API hold it."""

from __future__ import annotations

from pathlib import Path

from fusion import _store
from fusion._analysis.comparison import compare_night
from fusion._api.arguments import PathLike
from fusion._api.study.changes import StudyChanges
from fusion._api.study.outputs import StudyOutputs
from importers import Progress, no_progress


class Study(StudyChanges, StudyOutputs):
    """One night in one file: its devices, their clocks, and every scoring.

    Times are seconds on the reference clock, unless they are named `own`. A method that changes
    the study replaces the file as a whole, or leaves it as it was, and brings the report beside it
    up to date. The object holds the study as it was opened or as it last changed it.

    Parameters
    ----------
    path
        A study, as `merge` writes it.
    progress
        Called as `progress(task, done, total)` during long work.

    Raises
    ------
    InputError
        If the file is missing, damaged, or of a newer format. Every method that writes raises it
        too if the disk is full or another process is writing.

    Examples
    --------
    The examples of the members go on from this one.

    >>> study = fusion.Study("demo/night.h5")
    >>> study.sources
    ['psg', 'hsat', 'video']
    """

    def __init__(self, path: PathLike, *, progress: Progress | None = None) -> None:
        self._progress = progress or no_progress
        self._night = _store.load(Path(path))

    def __repr__(self) -> str:
        return f"Study({str(self.path)!r})"

    def _repr_html_(self) -> str:
        from fusion._report.notebook import summary

        return summary(compare_night(self._night), sources=True)
