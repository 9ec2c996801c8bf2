"""What a scoring method is."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, Literal, TypeVar

from importers import Recording, Scoring

if TYPE_CHECKING:
    from fusion._scoring.polygraphy import Polygraphy

P = TypeVar("P")


@dataclass(frozen=True)
class Algorithm(Generic[P]):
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
    finds: Literal["breathing", "snoring", "stages"] = "breathing"
    vary: Mapping[str, Sequence[float]] = field(default_factory=dict)  # what `fit` tries
    # The two steps of `run`, in a method with a model, for `fit` and the table of candidates:
    gather: Callable[[Recording, P], Polygraphy] | None = None
    classify: Callable[[Polygraphy, P], Scoring] | None = None
    in_pieces: bool = False  # of days, since it holds several sensors in memory at once

    @classmethod
    def with_model(
        cls,
        name: str,
        summary: str,
        needs: str,
        parameters: type[P],
        accepts: Callable[[Recording], bool],
        gather: Callable[[Recording, P], Polygraphy],
        classify: Callable[[Polygraphy, P], Scoring],
        vary: Mapping[str, Sequence[float]],
        *,
        in_pieces: bool = False,
    ) -> Algorithm[P]:
        def run(recording: Recording, values: P) -> Scoring:
            return classify(gather(recording, values), values)

        return cls(
            name,
            summary,
            needs,
            parameters,
            accepts,
            run,
            "breathing",
            vary,
            gather,
            classify,
            in_pieces,
        )
