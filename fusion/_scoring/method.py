"""What a scoring method is."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, Literal, TypeVar

from importers import Recording, Scoring

P = TypeVar("P")


@dataclass(frozen=True)
class Method(Generic[P]):
    """A way to score one recording on its own clock.

    `parameters` is a frozen dataclass whose fields are numbers, flags or text with defaults.
    `run` need not fill in the scoring's source, method or parameters.
    """

    name: str
    summary: str
    needs: str  # completes "This method needs ..."
    parameters: type[P]
    accepts: Callable[[Recording], bool]
    run: Callable[[Recording, P], Scoring]
    finds: Literal["breathing", "snoring"] = "breathing"
    vary: Mapping[str, Sequence[float]] = field(default_factory=dict)  # a plug-in's, for `fit`
