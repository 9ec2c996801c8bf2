"""The scored nights that `fit` is given: studies, or a folder laid out as for a cohort."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from fusion import _store
from fusion._api import pipeline
from fusion._cohort.folders import from_folder
from fusion._scoring import registry
from importers import Finding, InputError, is_manifest

_PREFERRED = "video"


@dataclass(frozen=True)
class ScoredNight:
    """`path` is its study, or else the file or folder that names it."""

    path: Path
    inputs: tuple[Path, ...]

    def load(self) -> _store.Night:
        """Files that are no study yet are imported and aligned in memory; nothing is written."""
        if self.path.is_file() and self.path.suffix.lower() in (".h5", ".hdf5"):
            return _store.load(self.path)
        return pipeline.unscored(self.inputs, self.path)


def scored_nights(given: Sequence[Path], said: list[Finding]) -> list[ScoredNight]:
    """Each night once. Adds to `said` what a folder holds besides."""
    found = (night for path in given for night in _nights(path, said))
    return list({night.path.resolve(): night for night in found}.values())


def _nights(path: Path, said: list[Finding]) -> Iterator[ScoredNight]:
    if not path.is_dir():
        if not is_manifest(path):
            _store.load(path)  # says so if it is no study
        yield ScoredNight(path, (path,))
    else:
        for entry in from_folder(path, None, said):
            yield ScoredNight(entry.inputs[0], entry.inputs)


def usual_method(night: _store.Night) -> str:
    """`video` if the night has a film, else the method that scores its reference."""
    if any(map(registry.method(_PREFERRED).accepts, night.recordings.values())):
        return _PREFERRED
    if chosen := registry.default_method(night.recordings[night.reference]):
        return chosen.name
    cause = "it has no film, and its reference has no signal to score"
    raise InputError(night.path, cause, "Choose what to fit with --method.")
