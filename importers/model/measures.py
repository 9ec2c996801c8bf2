"""The figures that a scoring has beside its events and stages."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Literal

OximetryBasis = Literal["sleep", "estimated sleep", "recording"]


@dataclass(frozen=True)
class Measures:
    """None is not measured. Oximetry is over `oximetry_h` hours of `oximetry_basis`.

    It follows from the stages and the events, so the analysis fills it in and no study stores it.
    """

    breathing_rate_per_min: float | None = None
    periodic_breathing_min: float | None = None
    oximetry_basis: OximetryBasis | None = None
    oximetry_h: float | None = None
    mean_spo2: float | None = None
    lowest_spo2: float | None = None
    odi_3: float | None = None
    odi_4: float | None = None
    under_90_min: float | None = None
    under_90_percent: float | None = None
    hypoxic_burden: float | None = None  # in %·min/h

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Measures:
        return cls(**{field.name: content.get(field.name) for field in fields(cls)})

    def to_json(self) -> dict[str, Any]:
        """Only what was measured."""
        return {name: value for name, value in asdict(self).items() if value is not None}
