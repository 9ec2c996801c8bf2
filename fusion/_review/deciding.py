"""Signing a scoring and setting periods from the page, and telling the page how they stand."""

from __future__ import annotations

import hashlib
import json
from dataclasses import asdict
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from fusion._analysis.periods import night_periods
from fusion._analysis.sign_offs import digests, signatures
from fusion._api import deciding
from fusion._review import preferences
from fusion._review.edits import Conflict, Seconds
from fusion._store import Decisions, Night

_SIGNERS = "signers"  # among the preferences


class Signing(BaseModel):
    """`seal` is that of the scoring as the page shows it, so that nobody signs unseen work."""

    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)
    action: Literal["sign", "withdraw"]
    scoring: str
    by: str
    comment: str = Field("", max_length=2000)
    seal: str = ""


class PeriodChange(BaseModel):
    """An edge that is not given stays as it is, or else is the night's."""

    model_config = ConfigDict(allow_inf_nan=False, extra="forbid")
    action: Literal["set", "remove", "reset"]
    name: str = ""
    from_s: Seconds | None = None
    to_s: Seconds | None = None


def seal(night: Night, scoring: str) -> str:
    return hashlib.sha256(json.dumps(digests(night, scoring)).encode()).hexdigest()


def signed(night: Night, request: Signing) -> Decisions:
    if request.action == "withdraw":
        return deciding.withdrawn(night, request.scoring, request.by)
    if request.seal != seal(night, request.scoring):
        raise Conflict(
            "Another tab or program changed this scoring, so it was not signed. "
            "The page now shows the latest state: look at it, and sign then."
        )
    decisions = deciding.signed(night, night, request.scoring, request.by, request.comment)
    preferences.note_latest(_SIGNERS, request.by)
    return decisions


def with_periods(night: Night, change: PeriodChange) -> Decisions:
    if change.action == "reset":
        return deciding.with_periods_reset(night)
    if change.action == "remove":
        return deciding.without_period(night, change.name)
    return deciding.with_period(night, change.name, change.from_s, change.to_s)


def standing(night: Night) -> dict[str, Any]:
    return {
        "periods": [{"name": name, **asdict(part)} for name, part in night_periods(night).items()],
        "periods_by_hand": bool(night.decisions.periods),
        "sign_offs": [asdict(signature) for signature in signatures(night)],
        "signers": preferences.recall(_SIGNERS, []),
    }
