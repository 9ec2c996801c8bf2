"""Naming, making and renewing the scorings of a night."""

from __future__ import annotations

import math
import tomllib
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from fusion._analysis.age import is_child
from fusion._scoring import registry
from fusion._scoring.registry import Settings
from fusion._store import REFERENCE_SCORING, Night, free_name
from fusion._store.journal import Scored, Shifted
from importers import Event, InputError, Progress, Recording, Scoring, Span

P = TypeVar("P")
FUSED = "fused"
_LARGEST_PARAMETERS = 1 << 20  # bytes


def automatic_name(source: str) -> str:
    return f"{source}-automatic" if source in (REFERENCE_SCORING, FUSED) else source


def automatic_names(night: Night) -> set[str]:
    """Those that a merge may give, and which no other scoring may take."""
    return {FUSED, *map(automatic_name, night.recordings)}


def with_derived(recording: Recording) -> Recording:
    """A bed sensor's recording with its respiration, activity and pulse beside the raw channels."""
    from fusion._scoring.sensors import bed, bed_signals

    if not bed.has_sensors(recording):
        return recording
    return replace(recording, signals=(*recording.signals, *bed_signals.derived_signals(recording)))


def checked(scoring: Scoring, recording: Recording, name: str, study: Path) -> Scoring:
    """An imported scoring, with a doubt if it does not fit its signals."""
    if not recording.signals:
        return scoring
    from fusion._scoring.imported import check

    words = (f'"{word}"' if " " in word else word for word in (study.name, "--scoring", name))
    return check.checked(scoring, recording, f"sleep-fusion sync {' '.join(words)}")


def with_imported(night: Night, recording: Recording) -> Night:
    """Add the scorings that came with a recording."""
    scorings = dict(night.scorings)
    first = REFERENCE_SCORING if recording.name == night.reference else f"{recording.name}-imported"
    for wanted, scoring in [(first, recording.scoring), *recording.other_scorings.items()]:
        if scoring:
            name = free_name(wanted, {*scorings, *automatic_names(night)})
            scorings[name] = checked(
                replace(scoring, source=recording.name), recording, name, night.path
            )
    return replace(night, scorings=scorings)


def with_changed_import(night: Night, name: str, scoring: Scoring) -> Night:
    """An imported scoring, new or changed. Automatic ones take the arousals of a source's first."""
    recording = night.recordings[scoring.source]
    renewed = {**night.scorings, name: checked(scoring, recording, name, night.path)}
    if name != (night.imported(scoring.source) or name):
        return replace(night, scorings=renewed)
    for other, old in night.scorings.items():
        ours = old.origin.get("method") in registry.NAMES and "stages" not in old.origin.get(
            "finds", ()
        )
        if old.source == scoring.source and ours:
            method = registry.method(old.origin["method"])
            values = registry.parameters(method.parameters, old.origin["parameters"])
            renewed[other] = registry.run(method, replace(recording, scoring=scoring), values)
    return with_fusion_renewed(replace(night, scorings=renewed))


def shifted(night: Night, act: Shifted) -> Night:
    """A shift is against the scoring's files, so 0 puts it back."""
    (name,), seconds = act.scorings, act.shift_s
    scoring = night.scoring(name)
    if scoring.kind != "imported":
        remedy = "To move a whole source, use --source with --offset or --mark."
        raise InputError(night.path, f"{name!r} is no imported scoring, so it cannot slip", remedy)
    if not math.isfinite(seconds):
        raise InputError(night.path, f"a shift of {seconds} s is no time", "Give it in seconds.")
    origin = scoring.origin.copy()
    was_s, more_s = origin.pop("shift_s", 0), origin.pop("events_shift_s", 0)
    now_s = was_s if act.events_only else seconds
    if now_s:
        origin["shift_s"] = now_s
    if seconds != now_s:
        origin["events_shift_s"] = seconds - now_s
    by_s, events_by_s = now_s - was_s, seconds - was_s - more_s
    moved = replace(
        scoring,
        events=tuple(replace(e, onset_s=e.onset_s + events_by_s) for e in scoring.events),
        stages=tuple(replace(s, onset_s=s.onset_s + by_s) for s in scoring.stages),
        positions=tuple(replace(s, onset_s=s.onset_s + by_s) for s in scoring.positions),
        valid=scoring.valid and tuple((low + by_s, high + by_s) for low, high in scoring.valid),
        origin=origin,
    )
    marks: list[Event | Span] = [*moved.events, *moved.stages * (not act.events_only)]
    length_s = night.recordings[scoring.source].duration_s
    if seconds and marks and not any(mark.end_s > 0 and mark.onset_s < length_s for mark in marks):
        cause = f"moved by {seconds:g} s, {name!r} would share no time with its recording"
        raise InputError(night.path, cause, "Give a smaller shift, in seconds.")
    return with_changed_import(night, name, moved).logged(act)


def with_default_scorings(night: Night, sources: Collection[str], progress: Progress) -> Night:
    """Score each of `sources` by the method that suits it, and fuse again."""
    scorings = dict(night.scorings)
    for done, source in enumerate(sources):
        progress("Scoring", done, len(sources) + 1)
        recording = night.recordings[source]
        if chosen := registry.default_method(recording):
            values = _parameters(night, chosen.parameters, {})
            name = free_name(automatic_name(source), scorings)
            scorings[name] = registry.run(chosen, recording, values)
    night = with_clocks_applied(replace(night, scorings=scorings))
    progress("Scoring", 1, 1)
    return night


def rescored(
    night: Night,
    source: str | None,
    method: str | None,
    settings: Settings,
    name: str | None,
    progress: Progress,
) -> Night:
    """Score one source, or all that the method and its settings suit."""
    try:
        if FUSED in (method, source) and source not in night.recordings:
            fresh = {name or FUSED: _fused_or_error(night, settings)}
        else:
            fresh = _run_all(night, source, method, settings, name, progress)
    except ValueError as error:
        raise InputError(night.path, str(error), registry.WHERE_LISTED) from error
    for key, scoring in fresh.items():
        old = night.scorings.get(key)
        if key == REFERENCE_SCORING or (old and old.kind != "automatic"):
            cause = f"the name {key!r} belongs to an imported or corrected scoring"
            raise InputError(night.path, cause, "Choose another with --name.")
        owner = next((s for s in night.recordings if automatic_name(s) == key), scoring.source)
        if owner != scoring.source or (key == FUSED and scoring.origin["method"] != FUSED):
            cause = f"the name {key!r} belongs to the scoring of another source"
            raise InputError(night.path, cause, "Choose another with --name.")
    night = with_fusion_renewed(replace(night, scorings={**night.scorings, **fresh}))
    return night.logged(Scored(scorings=tuple(fresh), method=method, parameters=dict(settings)))


def _run_all(
    night: Night,
    source: str | None,
    method: str | None,
    settings: Settings,
    name: str | None,
    progress: Progress,
) -> dict[str, Scoring]:
    asked = registry.method(method) if method else None
    recordings = [night.recording(source)] if source else list(night.recordings.values())
    jobs = [(r, asked or registry.default_method(r, settings)) for r in recordings]
    usable = [(r, chosen) for r, chosen in jobs if chosen and chosen.accepts(r)]
    if not usable:
        which = f"source {source!r} lacks" if source else "every source lacks"
        needs = f"what {asked.name!r} needs: {asked.needs}" if asked else "a signal to score"
        raise ValueError(f"{which} {needs}")
    if len(usable) > 1 and (name or (settings and not asked)):
        choices = ", ".join(recording.name for recording, _ in usable)
        cause = "several sources can be scored, and a name or parameters suit only one"
        raise InputError(night.path, cause, f"Choose one with --source: {choices}.")
    fresh = {}
    for done, (recording, chosen) in enumerate(usable):
        progress("Scoring", done, len(usable))
        values = _parameters(night, chosen.parameters, settings)
        usual = automatic_name(recording.name)
        if chosen.finds == "stages":  # they stand beside the source's breathing
            usual = chosen.name + f"-{recording.name}" * (recording.name != night.reference)
        fresh[name or usual] = registry.run(chosen, recording, values)
    progress("Scoring", 1, 1)
    return fresh


def _parameters(night: Night, kind: type[P], settings: Settings) -> P:
    return registry.parameters(kind, registry.for_patient(kind, settings, child=is_child(night)))


def with_clocks_applied(night: Night) -> Night:
    """Renew all that rests on the clocks."""
    if len(night.recordings) > 1:
        from fusion._scoring.belt_check import with_belts_checked

        night = with_belts_checked(night)
    return with_fusion_renewed(night)


def with_fusion_renewed(night: Night) -> Night:
    """Fuse again, since a fused scoring rests on every clock and every other scoring."""
    stored = {n: s for n, s in night.scorings.items() if s.origin.get("method") == FUSED}
    wanted: dict[str, Settings] = {FUSED: {}}
    wanted |= {name: scoring.origin["parameters"] for name, scoring in stored.items()}
    scorings = {name: scoring for name, scoring in night.scorings.items() if name not in stored}
    for name, settings in wanted.items():
        if name not in scorings and (fused := _fused(night, settings)):
            scorings[name] = fused
    return replace(night, scorings=scorings)


def _fused(night: Night, settings: Settings) -> Scoring | None:
    if len(night.recordings) < 2:
        return None
    from fusion._scoring.sensors import fused

    values = _parameters(night, fused.FusedParameters, settings)
    scoring = fused.fuse(night, values)
    return registry.with_origin(scoring, night.reference, FUSED, values) if scoring else None


def _fused_or_error(night: Night, settings: Settings) -> Scoring:
    if scoring := _fused(night, settings):
        return scoring
    remedy = "Add or align another source, or let the reference in with --set use_reference=true."
    raise InputError(night.path, "fusion needs two aligned sensors besides the reference", remedy)


def read_parameters(path: Path) -> tuple[str, dict[str, Any]]:
    """The method and the parameters in a file that `fit` wrote."""
    remedy = "Give a file that `sleep-fusion fit` wrote."
    try:
        with path.open("rb") as file:
            if len(text := file.read(_LARGEST_PARAMETERS + 1)) > _LARGEST_PARAMETERS:
                raise InputError(path, "it is larger than 1 MB, which no parameters are", remedy)
        content = tomllib.loads(text.decode("utf-8-sig"))
        return str(content["method"]), dict(content["parameters"])
    except OSError as error:
        raise InputError(path, f"it cannot be read ({error.strerror})", remedy) from error
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(path, "it has no method with [parameters]", remedy) from error


def methods_listed() -> dict[str, dict[str, Any]]:
    from fusion._scoring.sensors.fused import FusedParameters

    found = [
        (m.name, m.summary, m.needs, m.parameters) for m in map(registry.method, registry.NAMES)
    ]
    summary = "All aligned sensors together, each weighed by its quality at that moment."
    found.append((FUSED, summary, "two aligned sources besides the reference", FusedParameters))
    ours = {name: _described(summary, needs, kind) for name, summary, needs, kind in found}
    return ours | {name: _plug_in_described(name) for name in registry.plug_ins()}


def _described(summary: str, needs: str, parameters: type[Any]) -> dict[str, Any]:
    return {"summary": summary, "needs": needs, "parameters": registry.listed(parameters())}


def _plug_in_described(name: str) -> dict[str, Any]:
    try:
        found = registry.method(name)
    except InputError as error:
        return {"summary": "", "needs": "", "parameters": {}, "error": str(error)}
    return _described(found.summary, found.needs, found.parameters)
