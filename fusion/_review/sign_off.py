"""What the page may decide of a scoring or a period."""

from __future__ import annotations

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from fusion._api import decisions
from fusion._review.edits import Conflict, Seconds
from fusion._store import Night
from fusion._store.journal import Entry, PeriodSet


class Signing(BaseModel):
    """`seal` is the journal's position that the page shows, so that nobody signs unseen work."""

    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)
    action: Literal["sign", "withdraw", "lead", "delete"]
    scoring: str
    by: str = ""
    comment: str = Field("", max_length=2000)
    seal: str = ""


class PeriodChange(BaseModel):
    """An edge that is not given stays as it is, or else follows the lights."""

    model_config = ConfigDict(allow_inf_nan=False, extra="forbid")
    action: Literal["set", "remove", "reset"]
    name: str = ""
    from_s: Seconds | None = None
    to_s: Seconds | None = None


def of_scoring(night: Night, request: Signing) -> Entry:
    if request.action == "withdraw":
        return decisions.withdrawn(night, request.scoring, request.by)
    if request.action == "lead":
        return decisions.chosen(night, request.scoring)
    if decisions.has_changed(night, request.seal, request.scoring):
        done = "signed" if request.action == "sign" else "deleted"
        raise Conflict(
            f"Another tab or program changed this scoring, so it was not {done}. "
            "The page now shows the latest state: look at it, and try again."
        )
    if request.action == "delete":
        return decisions.deleted(night, request.scoring)
    return decisions.signature(night, request.seal, request.scoring, request.by, request.comment)


def of_period(night: Night, change: PeriodChange) -> Entry:
    if change.action == "reset":
        return PeriodSet()
    if change.action == "remove":
        return decisions.period_removed(night, change.name)
    return decisions.period(night, change.name, change.from_s, change.to_s)
