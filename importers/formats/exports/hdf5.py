"""The HDF5 export: every source's signals on one grid, and the scorings."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from importers.formats.exports.provenance import Provenance, Scored
from importers.model.errors import InputError
from importers.model.signal import Signal
from importers.reading.file import File
from importers.reading.part import NOT_SCORABLE, Mark, Part

FORMAT = "sleep-fusion export"
_DAMAGE = (OSError, LookupError, ValueError, TypeError, AttributeError)


@dataclass(frozen=True)
class _Samples:
    path: Path
    key: str
    length: int
    dtype: np.dtype[Any]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, part: slice, /) -> NDArray[Any]:
        try:
            with h5py.File(self.path, "r") as file:
                return np.asarray(file[self.key][part])
        except _DAMAGE as error:
            raise _damaged(self.path) from error


def _damaged(path: Path) -> InputError:
    return InputError(path, "the export is damaged", "Copy or export it again.")


def read(file: File) -> list[Part]:
    ours = False
    try:
        with h5py.File(file.path, "r") as content:
            ours = str(content.attrs.get("format")) == FORMAT
            return list(_parts(content, file.path)) if ours else []
    except _DAMAGE as error:
        if ours:
            raise _damaged(file.path) from error
        return []


def _parts(content: h5py.File, path: Path) -> Iterator[Part]:
    stated = {"reference": content.attrs["reference"], "start": content.attrs["start"] or None}
    about = Provenance.model_validate(_json(content["provenance"]) | stated)
    scorings = {name: _inside(content, f"scorings/{name}") for name in content.get("scorings", ())}
    about.scorings = {
        name: about.scorings.get(name) or _scored(group) for name, group in scorings.items()
    }
    for source in sorted(about.clocks, key=lambda name: name != about.reference):
        key = f"signals/{key_of(source)}"
        labels = _inside(content, key) if key in content else ()
        signals = [_signal(_inside(content, f"{key}/{label}"), path) for label in labels]
        signals = [signal for signal in signals if "derived" not in signal.notes]
        marks = {name: list(_marks(scorings[name])) for name in about.by_people(source)}
        if signals or marks:
            yield about.part(path, FORMAT, source, float(content["time_s"][0]), signals, marks)


def key_of(name: str) -> str:
    """A name as HDF5 takes it."""
    return name.replace("/", "_").strip(". ") or "unnamed"


def _inside(content: h5py.File, key: str) -> Any:
    """Nothing is read from another file, which a link or a dataset could name."""
    node = content[key]
    if node.file != content or getattr(node, "external", None) or getattr(node, "is_virtual", 0):
        raise ValueError(key)
    return node


def _json(dataset: h5py.Dataset) -> Any:
    return json.loads(dataset[()])


def _scored(group: h5py.Group) -> Scored:
    kind = _json(group["origin"]).get("kind", "imported")
    looked = bool(group.attrs["scores_breathing"])
    return Scored(kind=kind, source=group.attrs["source"], scores_breathing=looked)


def _signal(dataset: h5py.Dataset, path: Path) -> Signal:
    stated = dataset.attrs
    return Signal(
        stated["label"],
        float(stated["rate_hz"]),
        _Samples(path, dataset.name, len(dataset), dataset.dtype),
        stated["role"],
        stated["site"],
        stated["unit"],
        codes={float(code): word for code, word in json.loads(stated.get("codes", "{}")).items()},
        notes=json.loads(stated.get("notes", "{}")),
    )


def _marks(group: h5py.Group) -> Iterator[Mark]:
    for kind, onset_s, length_s, text, channel, sure, value, _ in group["events"][()].tolist():
        words = (text or kind).decode()
        yield Mark(words, onset_s, length_s, "", kind.decode(), channel.decode(), value, sure)
    for key in ("stages", "positions"):
        for label, onset_s, length_s, _ in group[key][()].tolist():
            yield Mark(label.decode(), onset_s, length_s, meaning=label.decode())
    times = group.file["time_s"]
    edges = [edge for stretch in group["valid"][()].tolist() for edge in stretch]
    edges = [min([times[0], *edges]), *edges, max([times[-1], *edges])]
    for low, high in zip(edges[::2], edges[1::2], strict=True):
        yield Mark(NOT_SCORABLE, float(low), float(high - low))
