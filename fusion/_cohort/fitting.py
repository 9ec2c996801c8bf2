"""Fitting a method's thresholds to a lab's own scored nights."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fusion import _store
from fusion._analysis import indices
from fusion._analysis.agreement import agreement
from fusion._analysis.findings import night_findings
from fusion._analysis.timeline import aligned_sources, move_scoring, on_reference, with_valid
from fusion._api.study import PathLike, as_paths
from fusion._cohort.scored import scored_nights, usual_method
from fusion._files import check_target, write_text
from fusion._scoring import registry
from fusion._scoring.method import Method
from importers import Finding, InputError, Progress, no_progress

if TYPE_CHECKING:
    import pandas as pd

_FALLS = (0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5)
_MOTION = {"hypopnea_fall": _FALLS, "wake_bias": (0.25, 0.5, 1, 2, 4)}
_GRIDS: Mapping[str, Mapping[str, Sequence[float]]] = {
    "video": _MOTION,
    "bed": _MOTION,
    "effort": {"hypopnea_fall": _FALLS},
    "airflow": {"hypopnea_fall": _FALLS},
    "sleepwise": {"threshold": (0.4, 0.8, 1.6, 2.4, 3.2), "movement_factor": (1.5, 2.85, 5)},
    "guerrero": {"threshold": (0.4, 0.5, 0.6, 0.7, 0.8), "baseline_s": (60, 120, 240)},
}
_MOST_TRIALS = 2000
_FIGURES = ("f1", "kappa", "ahi")


@dataclass(frozen=True)
class Fit:
    """`parameters` suit all nights best. Each row of `nights` is scored with those that suit the
    other nights best, so it tells what to expect of a new night."""

    method: str
    parameters: dict[str, float]
    nights: pd.DataFrame
    warnings: tuple[str, ...] = ()


def fit(
    studies: Iterable[PathLike],
    output: PathLike | None = None,
    *,
    method: str | None = None,
    vary: Mapping[str, Sequence[float]] | None = None,
    against: str = "reference",
    force: bool = False,
    progress: Progress | None = None,
) -> Fit:
    """Try every combination of `vary` for the highest event F1 plus sleep/wake kappa.

    `studies` are study files, folders of them, or folders of nights as `cohort` takes them. The
    usual `method` is `video`, or without a film that of the reference.
    `output` is a TOML file for `Study.score`.
    """
    import pandas as pd

    said: list[Finding] = []
    nights = scored_nights(as_paths(studies), said)
    paths = [night.path for night in nights]
    if output:
        check_target(Path(output), force=force, inputs=[f for n in nights for f in n.inputs])
    if len(paths) < 2:
        remedy = "Give at least two nights, and ten or more for thresholds that last."
        raise InputError(paths[0], "one night cannot check a fit", remedy)
    method = method or usual_method(nights[0].load())
    vary = vary or _usual_grid(method)
    chosen, trials = _trials(method, vary)
    table, true = np.zeros((len(paths), len(trials), len(_FIGURES))), []
    for done, night in enumerate(nights):
        (progress or no_progress)("Trying thresholds", done, len(paths))
        ahi, table[done] = _tried(loaded := night.load(), chosen, trials, against)
        doubts = (f for f in night_findings(loaded).touching[against] if f.level == "doubt")
        said += [replace(found, about=f"{night.path}, {found.about}") for found in doubts]
        true.append(ahi)
    merit = np.nan_to_num(table[..., :2]).sum(axis=2)
    rows = []
    for k, path in enumerate(paths):
        best = int(np.argmax(merit.sum(axis=0) - merit[k]))
        figures = dict(zip(_FIGURES, table[k, best].tolist(), strict=True))
        usual = {f"default_{name}": v for name, v in zip(_FIGURES, table[k, 0], strict=True)}
        rows.append({"study": str(path), "reference_ahi": true[k], **figures, **usual})
    values = trials[int(np.argmax(merit.sum(axis=0)))]
    found = Fit(
        method,
        {name: getattr(values, name) for name in vary},
        pd.DataFrame(rows),
        tuple(finding.line for finding in said),
    )
    if output:
        lines = [f"{name} = {value}\n" for name, value in found.parameters.items()]
        head = f"# Fitted on {len(paths)} nights.\nmethod = {json.dumps(method)}\n\n[parameters]\n"
        write_text(Path(output), head + "".join(lines))
    return found


def _usual_grid(method: str) -> Mapping[str, Sequence[float]]:
    if method in _GRIDS or method not in registry.plug_ins():
        return _GRIDS.get(method, {})
    return registry.method(method).vary


def _trials(name: str, vary: Mapping[str, Sequence[float]]) -> tuple[Method[Any], list[Any]]:
    """The defaults come first, and so win a tie."""
    try:
        chosen = registry.method(name)
        if not 0 < math.prod(map(len, vary.values())) <= _MOST_TRIALS or not vary:
            raise ValueError(f"give from 1 to {_MOST_TRIALS} combinations with --vary")
        grid = [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]
        return chosen, [registry.parameters(chosen.parameters, each) for each in [{}, *grid]]
    except ValueError as error:
        raise InputError("fit", str(error), registry.WHERE_LISTED) from error


def _tried(
    night: _store.Night, chosen: Method[Any], trials: Sequence[Any], against: str
) -> tuple[float | None, list[list[float]]]:
    """The AHI of the scoring to match, and the figures of each trial."""
    baseline = on_reference(night, against)
    if not baseline.scores_breathing:
        remedy = "Leave this night out, or choose another scoring with --against."
        raise InputError(night.path, f"{against!r} has no scored breathing events", remedy)
    sources = [s for s in aligned_sources(night) if chosen.accepts(night.recordings[s])]
    if not sources:
        cause = f"no aligned source has what {chosen.name!r} needs: {chosen.needs}"
        raise InputError(night.path, cause, "Leave this night out.")
    recording, rows = night.recordings[sources[-1]], []
    for values in trials:
        own = with_valid(chosen.run(recording, values), recording)
        found = agreement(baseline, move_scoring(own, night.clock(recording.name)))
        figures = found.f1, found.sleep_wake_kappa, indices.rate(own).ahi
        rows.append([math.nan if value is None else value for value in figures])
    return indices.rate(baseline).ahi, rows
