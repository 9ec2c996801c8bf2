"""A user's own function as a scoring method. `Method` is public."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, make_dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fusion._intervals import Intervals
from fusion._scoring.algorithm import Algorithm
from fusion._timeline import valid_time
from importers import Hints, Recording, Scoring
from importers import Signal as StoredSignal
from importers.extensions import frames
from importers.extensions.arrays import Signal, check_role, handed_out
from importers.extensions.plug_ins import PlugIns, blamed, title
from importers.reading.part import Part

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Method:
    """A scoring method of your own, for `register` or the entry points "sleep_fusion.methods".

    Parameters
    ----------
    score
        Given one `Signal` for each role in `needs`, it returns a data frame with the columns
        `type`, `onset_s` and `duration_s`. Its further arguments are the method's parameters, with
        numbers, flags or text as defaults.
    needs
        A role or several, such as "flow" or "effort:thorax".
    vary
        The values that `fit` tries, by parameter.
    scores_breathing
        False for a method that does not look for apneas, and so has no AHI.

    Raises
    ------
    ValueError
        If a role is unknown, or `vary` names no parameter of `score`.

    Examples
    --------
    >>> import pandas as pd
    >>> def every(flow, apart_s=120.0):
    ...     onsets = flow.times_s[:: round(apart_s * flow.rate_hz)]
    ...     return pd.DataFrame({"type": "hypopnea", "onset_s": onsets, "duration_s": 15})
    >>> fusion.register("every", fusion.Method(every, needs="flow"))
    >>> study = fusion.Study("demo/night.h5")
    >>> study.score("psg", method="every", name="trivial")
    >>> len(study.events("trivial").query("type == 'hypopnea'"))
    25
    """

    score: Callable[..., pd.DataFrame]
    needs: str | Sequence[str]
    vary: Mapping[str, Sequence[float]] = field(default_factory=dict, kw_only=True)
    scores_breathing: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        if not _roles(self):
            raise ValueError("a method needs at least one signal, such as 'flow'")
        for role in _roles(self):
            check_role(role)
        if unknown := self.vary.keys() - _defaults(self).keys():
            raise ValueError(f"vary names {min(unknown)!r}, which is no parameter of the function")


METHODS = PlugIns(Method, "sleep_fusion.methods")


def _roles(method: Method) -> list[str]:
    return [method.needs] if isinstance(method.needs, str) else list(method.needs)


def _defaults(method: Method) -> dict[str, float | bool | str]:
    signature, roles = inspect.signature(method.score), _roles(method)
    try:
        given = signature.bind(*roles).arguments
    except TypeError as error:
        raise TypeError(
            f"the function must take {len(roles)} signal(s), then only parameters with defaults: "
            f"{error}"
        ) from None
    rest = [p for name, p in signature.parameters.items() if name not in given]
    defaults = {p.name: p.default for p in rest if p.default is not p.empty}
    for name, value in defaults.items():
        if not isinstance(value, int | float | str):
            raise TypeError(f"{name} is {value!r}, but a default must be a number, a flag or text")
    return defaults


def adapted(name: str) -> Algorithm[Any]:
    """The plug-in of that name, in the form of our own methods."""
    method = METHODS.get(name)
    fields = [
        (key, type(value), field(default=value, metadata={"negative": True}))
        for key, value in _defaults(method).items()
    ]
    described = inspect.getdoc(getattr(method.score, "func", method.score)) or "A plug-in."
    return Algorithm(
        name=name,
        summary=described.splitlines()[0],
        needs=f"a signal of the role {' and one of '.join(_roles(method))}",
        parameters=make_dataclass("Parameters", fields, frozen=True),
        accepts=lambda recording: all(_chosen(recording, role) for role in _roles(method)),
        run=partial(_run, name, method),
        vary=method.vary,
    )


def _chosen(recording: Recording, role: Any) -> StoredSignal | None:
    role, _, site = role.partition(":")
    return next((s for s in recording.with_role(role, site or None) if len(s.samples)), None)


def _run(name: str, method: Method, recording: Recording, values: Any) -> Scoring:
    stored = filter(None, (_chosen(recording, role) for role in _roles(method)))
    signals = [handed_out(signal) for signal in stored]
    known = _known(signals)  # before the function may fill in what is missing
    with blamed(name, f"it failed on source {recording.name!r}"):
        table = method.score(*signals, **asdict(values))
    frames.add_marks(part := Part(Path(title(name)), name), table)
    scoring = frames.as_scoring(part, recording.name, recording.duration_s, Hints())
    return replace(
        scoring,
        valid=tuple(known if scoring.valid is None else known & valid_time(scoring)),
        scores_breathing=method.scores_breathing,
        origin={"channels": [signal.label for signal in signals]},
    )


def _known(signals: Sequence[Signal]) -> Intervals:
    """The time in which all signals have values; only it counts towards an index's hours."""
    first, *others = (Intervals.from_mask(np.isfinite(s.values), s.rate_hz) for s in signals)
    for other in others:
        first &= other
    return first
