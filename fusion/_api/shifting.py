"""Moving an imported scoring in time, against its own signals."""

from __future__ import annotations

import math
from dataclasses import replace

from fusion._api import scorings
from fusion._scoring import registry
from fusion._store import Night
from importers import InputError, Scoring


def moved_by(scoring: Scoring, seconds: float) -> Scoring:
    valid = scoring.valid and tuple((low + seconds, high + seconds) for low, high in scoring.valid)
    return replace(
        scoring,
        events=tuple(replace(e, onset_s=e.onset_s + seconds) for e in scoring.events),
        stages=tuple(replace(s, onset_s=s.onset_s + seconds) for s in scoring.stages),
        positions=tuple(replace(s, onset_s=s.onset_s + seconds) for s in scoring.positions),
        valid=valid,
    )


def with_shift(night: Night, name: str, seconds: float) -> Night:
    """The scoring so much later than its file has it; 0 puts it back."""
    scoring = night.scoring(name)
    if scoring.origin.get("kind") != "imported":
        remedy = "To move a whole source, use --source with --offset or --mark."
        raise InputError(night.path, f"{name!r} is no imported scoring, so it cannot slip", remedy)
    if not math.isfinite(seconds):
        raise InputError(night.path, f"a shift of {seconds} s is no time", "Give it in seconds.")
    recording = night.recordings[scoring.source]
    origin = {key: value for key, value in scoring.origin.items() if key != "shift_s"}
    moved = moved_by(scoring, seconds - scoring.origin.get("shift_s", 0))
    moved = replace(moved, origin=origin | ({"shift_s": seconds} if seconds else {}))
    renewed = {name: scorings.checked(moved, recording, name, night.path)}
    imported = (n for n, s in night.scorings.items() if s.origin.get("kind") == "imported")
    main = next(n for n in imported if night.scorings[n].source == scoring.source)
    if name == main:  # automatic scorings may take its arousals
        recording = replace(recording, scoring=moved)
        for other, old in night.scorings.items():
            method = old.origin.get("method")
            if old.source == scoring.source and method in registry.NAMES:
                chosen = registry.method(method)
                values = registry.parameters(chosen.parameters, old.origin["parameters"])
                renewed[other] = registry.run(chosen, recording, values)
    night = scorings.with_fusion_renewed(replace(night, scorings={**night.scorings, **renewed}))
    return night.logged("shift", scoring=name, shift_s=seconds)
