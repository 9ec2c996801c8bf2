"""What people decided about a night besides its scorings: periods and sign-offs."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field


@dataclass(frozen=True)
class SignOff:
    """Someone's word that they reviewed a scoring. Times are ISO 8601 with their UTC offset.

    `seen` holds a digest of each thing that the word was given for, so that a later change shows.
    """

    scoring: str
    by: str
    time: str
    seen: Mapping[str, str]
    comment: str = ""
    withdrawn: str = ""


@dataclass(frozen=True)
class Decisions:
    """`periods` are those set by hand: (from, to) on the reference clock, or None if removed.

    `sign_offs` are in the order in which they were given.
    """

    periods: Mapping[str, tuple[float, float] | None] = field(default_factory=dict)
    sign_offs: tuple[SignOff, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.periods or self.sign_offs)

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Decisions:
        content = json.loads(text)
        periods = {
            name: (edges[0], edges[1]) if edges else None
            for name, edges in content.get("periods", {}).items()
        }
        return cls(periods, tuple(SignOff(**entry) for entry in content.get("sign_offs", ())))
