"""Fitting a method's weights and thresholds to a lab's own scored nights."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fusion import _store
from fusion._analysis import indices
from fusion._analysis.age import is_child
from fusion._analysis.agreement import agreement
from fusion._analysis.findings import night_findings
from fusion._api.arguments import PathLike, as_paths
from fusion._cohort.scored import ScoredNight, scored_nights, usual_method
from fusion._files import check_document, write_text
from fusion._scoring import registry
from fusion._scoring.algorithm import Algorithm
from fusion._timeline import (
    aligned_sources,
    move_scoring,
    on_own_clock,
    on_reference,
    with_valid,
)
from importers import Finding, FindingKind, InputError, Progress, Recording, no_progress

if TYPE_CHECKING:
    import pandas as pd

_MOST_TRIALS = 2000
_STIFFNESS = 300  # cases, about one night's: how firmly the shipped weights stand against the lab's
_NOTABLE_SHARE = 0.1  # of the candidates; fewer are an oximeter's gaps
_FIGURES = ("f1", "kappa", "ahi")
_CASES = {
    "event": ("events without an oximeter", "scored candidates", "other candidates"),
    "event_spo2": ("events with an oximeter", "scored candidates", "other candidates"),
    "wake": ("sleep and wake", "epochs of wake", "epochs of sleep"),
}

NOT_REFITTED = FindingKind("not-refitted")
DEFAULTS_KEPT = FindingKind("defaults-kept")


@dataclass(frozen=True)
class Fit:
    """What `fit` found.

    Attributes
    ----------
    method
        The method that was fitted.
    parameters
        The values that suit all nights best.
    nights
        A row for each night, scored with the values that suit the other nights best, beside the
        defaults. So it tells what to expect of a new night.
    warnings
        Doubts about the nights, and what was left as it was.

    Examples
    --------
    >>> nights = ["cohort/s04_night1", "cohort/s07_night1", "cohort/s09_night1"]
    >>> vary = {"hypopnea_fall": [0.3, 0.5]}
    >>> fitted = fusion.fit(nights, method="airflow", vary=vary)
    >>> fitted.nights[["reference_ahi", "ahi", "default_ahi"]].shape
    (3, 3)
    """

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
    """Fit a scoring method to your own scored nights.

    Every combination of `vary` is tried, for the highest event F1 plus sleep/wake kappa.

    Parameters
    ----------
    studies
        Study files, folders of them, or folders of nights as `cohort` takes them. Use ten or more,
        with healthy people among them.
    output
        A TOML file to write, for `Study.score` and `cohort`.
    method
        By default "video", or without a film that of the reference.
    vary
        The values to try, by parameter. Without it the method's own are tried, and a default
        method's weights are refitted too; their names have a dot.
    against
        The scoring that is taken for true.
    force
        Replace an existing file.
    progress
        Called as `progress(task, done, total)`.

    Returns
    -------
    Fit
        The parameters, and what to expect of them on a new night.

    Raises
    ------
    InputError
        If there are under two nights, a night lacks that scoring, or the method does not suit it.

    Examples
    --------
    >>> nights = ["cohort/s04_night1", "cohort/s07_night1", "cohort/s09_night1"]
    >>> vary = {"hypopnea_fall": [0.3, 0.5]}
    >>> fitted = fusion.fit(nights, "ours.toml", method="airflow", vary=vary)
    >>> list(fitted.parameters)
    ['hypopnea_fall']
    """
    import pandas as pd

    said: list[Finding] = []
    nights = scored_nights(as_paths(studies), said)
    paths = [night.path for night in nights]
    if output:
        check_document(Path(output), force=force, inputs=[f for n in nights for f in n.inputs])
    if len(paths) < 2:
        remedy = "Give at least two nights, and ten or more for thresholds that last."
        raise InputError(paths[0], "one night cannot check a fit", remedy)
    method = method or usual_method(nights[0].load())
    chosen = _method(method)
    refit = bool(chosen.classify and not vary)
    vary = vary or chosen.vary
    grid, told = _grid(chosen, vary), progress or no_progress
    held_out, weights = (
        _weights(nights, chosen, against, told, said) if refit else ([{}] * len(paths), {})
    )
    table, true = np.zeros((len(paths), len(_trials(grid, weights, weights)), len(_FIGURES))), []
    for done, night in enumerate(nights):
        told("Trying thresholds", done, len(paths))
        trials = _trials(grid, held_out[done], weights)
        loaded = night.load()
        ahi, table[done] = _tried(loaded, chosen, trials, against, gather_once=refit)
        doubts = (f for f in night_findings(loaded).touching[against] if f.level == "doubt")
        said += [replace(found, about=f"{night.path}, {found.about}") for found in doubts]
        true.append(ahi)
    merit = np.nan_to_num(table[..., :2]).sum(axis=2)  # the defaults come first, and win a tie
    rows = []
    for k, path in enumerate(paths):
        best = int(np.argmax(merit.sum(axis=0) - merit[k]))
        figures = dict(zip(_FIGURES, table[k, best].tolist(), strict=True))
        usual = {f"default_{name}": v for name, v in zip(_FIGURES, table[k, 0], strict=True)}
        rows.append({"study": str(path), "reference_ahi": true[k], **figures, **usual})
    values = {name: getattr(chosen.parameters(), name) for name in vary}
    if best := int(np.argmax(merit.sum(axis=0))):
        values = _trials(grid, weights, weights)[best]
    else:
        defaults, other = merit[:, 0].mean(), merit[:, 1:].mean(axis=0).max()
        said.append(
            DEFAULTS_KEPT.found(
                f"Nothing was changed: F1 plus kappa is {defaults:.2f} with the defaults, and at "
                f"best {other:.2f} with what was tried, on nights that were left out of the fit."
            )
        )
    found = Fit(method, values, pd.DataFrame(rows), tuple(found.line for found in said))
    if output:
        lines = [
            f"{json.dumps(name) if '.' in name else name} = {value}\n"
            for name, value in values.items()
        ]
        head = f"# Fitted on {len(paths)} nights.\nmethod = {json.dumps(method)}\n\n[parameters]\n"
        write_text(Path(output), head + "".join(lines))
    return found


def _method(name: str) -> Algorithm[Any]:
    try:
        return registry.method(name)
    except ValueError as error:
        raise InputError("fit", str(error), registry.WHERE_LISTED) from error


def _grid(chosen: Algorithm[Any], vary: Mapping[str, Sequence[float]]) -> list[dict[str, Any]]:
    """Every combination, checked, and in the types of the method's parameters."""
    try:
        if not 0 < math.prod(map(len, vary.values())) <= _MOST_TRIALS or not vary:
            raise ValueError(f"give from 1 to {_MOST_TRIALS} combinations with --vary")
        combinations = (dict(zip(vary, values, strict=True)) for values in product(*vary.values()))
        checked = (registry.listed(registry.parameters(chosen.parameters, c)) for c in combinations)
        return [{name: values[name] for name in vary} for values in checked]
    except ValueError as error:
        raise InputError("fit", str(error), registry.WHERE_LISTED) from error


def _trials(
    grid: Sequence[Mapping[str, Any]], weights: Mapping[str, float], refitted: Collection[str]
) -> list[dict[str, Any]]:
    """The defaults; then the grid with the shipped weights, and with those of events or of wake."""
    groups = [
        keys
        for start in ("event", "wake")
        if (keys := [key for key in refitted if key.startswith(start)])
    ]
    choices = [[], *groups, *([refitted] if len(groups) > 1 else [])]
    used = ({key: weights[key] for key in keys if key in weights} for keys in choices)
    return [{}, *({**each, **own} for own in used for each in grid)]


def _weights(
    nights: Sequence[ScoredNight],
    chosen: Algorithm[Any],
    against: str,
    progress: Progress,
    said: list[Finding],
) -> tuple[list[dict[str, float]], dict[str, float]]:
    """For each night the weights that the other nights give; and those that all give."""
    from fusion._scoring import models, training

    assert chosen.gather
    if find_spec("sklearn") is None:
        remedy = 'In the sleep-fusion folder, run: python -m pip install ".[training]"'
        cause = "The weights were not refitted, since scikit-learn is not installed."
        said.append(NOT_REFITTED.found(cause, remedy=remedy))
        return [{}] * len(nights), {}
    cases, shipped = [], models.shipped()
    for done, scored in enumerate(nights):
        progress("Refitting the weights", done, len(nights))
        night = scored.load()
        recording = _recording(night, chosen, against)
        polygraphy = chosen.gather(recording, chosen.parameters())
        truth = on_own_clock(night, against, recording.name)
        cases.append(
            training.event_cases(polygraphy, truth, shipped)
            | training.wake_cases(polygraphy, truth, shipped)
        )
    candidates = sum(len(own.marked) for c in cases for key, own in c.items() if key != "wake")
    for name, marked, unmarked in training.too_few(cases):
        what, yes, no = _CASES[name]
        if name == "wake" or marked + unmarked >= _NOTABLE_SHARE * candidates:
            cause = (
                f"The weights for {what} were not refitted: it takes {training.FEWEST_OF_EACH} of "
                f"each ({yes}: {marked}; {no}: {unmarked})."
            )
            said.append(NOT_REFITTED.found(cause))
    parts = [*(cases[:k] + cases[k + 1 :] for k in range(len(cases))), cases]
    *held_out, whole = (training.fitted(part, shipped, _STIFFNESS) for part in parts)
    return held_out, whole


def _recording(night: _store.Night, chosen: Algorithm[Any], against: str) -> Recording:
    if not night.scoring(against).scores_breathing:
        remedy = "Leave this night out, or choose another scoring with --against."
        raise InputError(night.path, f"{against!r} has no scored breathing events", remedy)
    sources = [s for s in aligned_sources(night) if chosen.accepts(night.recordings[s])]
    if not sources:
        cause = f"no aligned source has what {chosen.name!r} needs: {chosen.needs}"
        raise InputError(night.path, cause, "Leave this night out.")
    return night.recordings[sources[-1]]


def _tried(
    night: _store.Night,
    chosen: Algorithm[Any],
    trials: Sequence[Mapping[str, float]],
    against: str,
    *,
    gather_once: bool,
) -> tuple[float | None, list[list[float]]]:
    """The AHI of the scoring to match, and the figures of each trial."""
    recording, baseline = _recording(night, chosen, against), on_reference(night, against)
    run, kind, rows = partial(chosen.run, recording), chosen.parameters, []
    if gather_once and chosen.gather and chosen.classify:
        run = partial(chosen.classify, chosen.gather(recording, kind()))
    for settings in trials:
        values = registry.parameters(
            kind, registry.for_patient(kind, settings, child=is_child(night))
        )
        own = with_valid(run(values), recording)
        found = agreement(baseline, move_scoring(own, night.clock(recording.name)))
        figures = found.f1, found.sleep_wake_kappa, indices.rate(own).ahi
        rows.append([math.nan if value is None else value for value in figures])
    return indices.rate(baseline).ahi, rows
