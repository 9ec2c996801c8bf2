"""The scoring methods by name, and running them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import asdict, fields, replace
from importlib import import_module
from typing import Annotated, Any, TypeVar

from pydantic import Field, FiniteFloat, TypeAdapter, ValidationError

from fusion._scoring.algorithm import Algorithm
from importers import Origin, Recording, Scoring

P = TypeVar("P")
Settings = Mapping[str, Any]  # numbers, flags or text

# Each method's name, and where its `Algorithm` is. A module is imported when it is first needed.
_HOMES = {
    "video": "sensors.video:METHOD",
    "evidence": "sensors.flow:METHOD",
    "airflow": "sensors.flow_by_rule:METHOD",
    "bed": "sensors.bed:METHOD",
    "effort": "sensors.effort:METHOD",
    "oximetry": "sensors.oximeter:METHOD",
    "snore": "sensors.snore:METHOD",
    "sleepwise": "published.sleepwise:METHOD",
    "guerrero": "published.guerrero:METHOD",
    "pasithea-v1": "published.pasithea:V1",
    "pasithea-v2": "published.pasithea:V2",
    "yasa": "published.staging:METHOD",
}
NAMES = tuple(_HOMES)
_DEFAULTS = ("video", "evidence", "bed", "effort", "oximetry")  # the first that fits is taken
_SNORE = "snore"
WHERE_LISTED = "`sleep-fusion methods` lists the methods and their parameters."


def plug_ins() -> list[str]:
    """The names of users' methods. None can take the place of one of ours."""
    from fusion._scoring import plug_ins as theirs  # and with it the readers of tables

    return [name for name in theirs.METHODS.names if name not in (*NAMES, "fused")]


def method(name: str) -> Algorithm[Any]:
    if name not in NAMES:
        if name in plug_ins():
            from fusion._scoring import plug_ins as theirs

            return theirs.adapted(name)
        known = ", ".join((*NAMES, *plug_ins()))
        raise ValueError(f"there is no method {name!r}; the methods are {known}")
    module, _, attribute = _HOMES[name].partition(":")
    found: Algorithm[Any] = getattr(import_module(f"fusion._scoring.{module}"), attribute)
    return found


def default_method(recording: Recording, settings: Collection[str] = ()) -> Algorithm[Any] | None:
    """A setting that only the rule has, such as `desaturation`, asks for the rule as written."""
    candidates = (method(name) for name in (*_DEFAULTS, _SNORE))
    usual = next((candidate for candidate in candidates if candidate.accepts(recording)), None)
    if usual and usual.name == "evidence":
        rule = method("airflow")
        if set(settings) & (_names(rule.parameters) - _names(usual.parameters)):
            return rule
    return usual


def _names(kind: Any) -> set[str]:
    return {field.name for field in fields(kind)}


def for_patient(kind: type[Any], settings: Settings, *, child: bool) -> Settings:
    """The settings with a child's rules, if the method has any and they say nothing else."""
    return {"child": True, **settings} if child and "child" in _names(kind) else settings


def parameters(kind: type[P], settings: Settings) -> P:
    """A method's parameters with some changed; text is converted to the default's type.

    A name with a dot, such as `wake.movement`, is one of its fitted `weights`.
    """
    if "weights" in _names(kind) and (dotted := [name for name in settings if "." in name]):
        weights = {name: _converted(name, settings[name], 0.0, negative=True) for name in dotted}
        plain = {name: value for name, value in settings.items() if name not in dotted}
        settings = {**plain, "weights": weights}
    defaults: Any = kind()
    known = [field.name for field in fields(defaults)]
    if unknown := [name for name in settings if name not in known]:
        choices = f"it has {', '.join(known)}" if known else "it has none"
        raise ValueError(f"the method has no parameter {unknown[0]!r}; {choices}")
    negative = {field.name for field in fields(defaults) if field.metadata.get("negative")}
    return kind(
        **{k: _converted(k, v, getattr(defaults, k), k in negative) for k, v in settings.items()}
    )


def _converted(name: str, value: Any, default: object, negative: bool) -> object:
    if isinstance(default, dict):
        if not isinstance(value, dict):
            raise ValueError(f"{name} are set one by one, as `sleep-fusion fit` writes them")
        return value
    if isinstance(default, str):
        return str(value)
    number: Any = FiniteFloat if negative else Annotated[FiniteFloat, Field(ge=0)]
    allowed = f"a number{'' if negative else ' from 0 up'}, such as {default}"
    kind, allowed = (bool, "true or false") if isinstance(default, bool) else (number, allowed)
    try:
        found: Any = TypeAdapter(kind).validate_python(value)
    except ValidationError:
        raise ValueError(f"{name} is {value!r}, but must be {allowed}") from None
    return int(found) if type(default) is int and found.is_integer() else found


def run(chosen: Algorithm[Any], recording: Recording, values: Any = None) -> Scoring:
    """Score a recording, adding its snores if it has sound and the method finds none."""
    values = values or chosen.parameters()
    if chosen.in_pieces:
        from fusion._scoring.days import in_pieces

        scoring = in_pieces(lambda piece: chosen.run(piece, values), recording)
    else:
        scoring = chosen.run(recording, values)
    finds = [chosen.finds]
    snore = method(_SNORE)
    if chosen.finds == "breathing" and snore.accepts(recording):
        snores = snore.run(recording, snore.parameters()).events
        events = sorted((*scoring.events, *snores), key=lambda event: event.onset_s)
        scoring = replace(scoring, events=tuple(events))
        finds.append(snore.finds)
    scoring = replace(scoring, origin=scoring.origin | Origin(finds=[*finds]))
    return with_origin(scoring, recording.name, chosen.name, values)


def listed(values: Any) -> dict[str, Any]:
    """Parameters as `parameters` takes them: each changed weight under its own, dotted name."""
    found = asdict(values)
    weights = found.pop("weights") if isinstance(found.get("weights"), dict) else {}
    return found | weights


def with_origin(scoring: Scoring, source: str, name: str, values: Any) -> Scoring:
    """The scoring with its source, method and parameters filled in."""
    origin = Origin(kind="automatic", method=name, parameters=listed(values))
    return replace(scoring, source=source, origin=scoring.origin | origin)
