"""The codes that a live recording holds beside its signals."""

from __future__ import annotations

from enum import IntEnum


class _Code(IntEnum):
    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")


class State(_Code):
    """Of the detector. Above 0 an event goes on; below 0 detection is held."""

    APNEA = 2
    HYPOPNEA = 1
    BREATHING = 0
    LEARNING = -1
    MOVING = -2
    AWAKE = -3
    CANNULA_OFF = -4
    NO_DATA = -5


class Period(_Code):
    """Of the schedule. Without an armed stimulator the whole night is OFF."""

    LEAD_IN = 0
    OFF = 1
    ON = 2
    ON_WITHOUT_LINK = 3
