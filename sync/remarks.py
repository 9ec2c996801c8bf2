"""What an alignment has to tell the user, each with a stable code."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum


class Code(StrEnum):
    """The program turns each into a finding of the same code."""

    # Why there is no clock.
    TOO_SHORT = "unaligned-too-short"
    NO_CUE = "unaligned-no-cue"
    NO_MATCH = "unaligned-no-match"
    AMBIGUOUS = "unaligned-ambiguous"
    TOO_WEAK = "unaligned-too-weak"
    UNSTEADY = "unaligned-unsteady"
    # What one would not expect of a clock.
    JUMPS = "clock-jumps"
    WRONG_RATE = "clock-wrong-rate"
    WRONG_START = "clock-wrong-start"
    ROUGH = "clock-rough"
    LITTLE_VERIFIED = "clock-little-verified"
    BY_HAND = "clock-by-hand"
    UNCHECKED = "clock-unchecked"
    # Of a study that stored only the words.
    UNCODED = "clock-remark"


@dataclass(frozen=True)
class Remark:
    """A cause in a sentence or two, and what to do about it."""

    code: Code
    cause: str
    remedy: str = ""
