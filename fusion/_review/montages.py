"""Saved choices of channels with their order, filters and scales. They serve for every night."""

from __future__ import annotations

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from fusion._review import preferences

_SAVED, _CHOSEN = "montages", "chosen_montages"  # among the preferences


class Channel(BaseModel):
    """Another night's channel takes its place by label, or else by role."""

    model_config = ConfigDict(allow_inf_nan=False, extra="forbid")
    label: str
    source: str
    role: str
    unit: str
    high_pass_hz: float = Field(0, ge=0)
    low_pass_hz: float = Field(0, ge=0)
    notch_hz: float = Field(0, ge=0)
    range: tuple[float, float] | None = None  # the lane's bottom and top, in `unit`


class MontageChange(BaseModel):
    """The montage that is saved or chosen is the one that the next night opens with."""

    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)
    action: Literal["save", "choose", "delete"]
    name: str = Field(max_length=60)
    channels: list[Channel] = Field([], max_length=500)


def change(request: MontageChange) -> None:
    def changed(saved: dict[str, Any]) -> dict[str, Any]:
        if request.action == "delete":
            return {name: channels for name, channels in saved.items() if name != request.name}
        return saved | {request.name: [channel.model_dump() for channel in request.channels]}

    if request.name and request.action != "choose":
        preferences.change(_SAVED, {}, changed)
    preferences.note_latest(_CHOSEN, "" if request.action == "delete" else request.name, most=1)


def listed() -> dict[str, Any]:
    return {
        "montages": sorted(preferences.recall(_SAVED, {}).items()),
        "montage": next(iter(preferences.recall(_CHOSEN, [])), ""),
    }
