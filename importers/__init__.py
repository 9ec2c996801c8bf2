"""Files become recordings. Private to sleep-fusion: `import fusion` is the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from importers.model.errors import InputError
from importers.model.finding import EARLIER_WARNING, LEVELS, Finding, FindingKind, gravest_first
from importers.model.measures import Measures
from importers.model.recording import (
    RECORDER,
    SHARED_CLOCK,
    SHARED_UNCERTAINTY,
    Clip,
    ColumnUse,
    Hints,
    Progress,
    Recording,
    no_progress,
)
from importers.model.scoring import (
    AHI_TYPES,
    APNEA_TYPES,
    EPOCH_S,
    EVENT_TYPES,
    FIRM,
    POSITIONS,
    RULES,
    SLEEP_STAGES,
    STAGES,
    UNSURE,
    Estimate,
    Event,
    Origin,
    Scoring,
    Span,
)
from importers.model.signal import Calibration, Floats, Role, Samples, Signal

if TYPE_CHECKING:
    from importers.formats.identify import is_manifest
    from importers.manifest.draft import draft_manifest
    from importers.sources.batch import Batch, load, read

__all__ = [
    "AHI_TYPES",
    "APNEA_TYPES",
    "EARLIER_WARNING",
    "EPOCH_S",
    "EVENT_TYPES",
    "FIRM",
    "LEVELS",
    "POSITIONS",
    "RECORDER",
    "RULES",
    "SHARED_CLOCK",
    "SHARED_UNCERTAINTY",
    "SLEEP_STAGES",
    "STAGES",
    "UNSURE",
    "Batch",
    "Calibration",
    "Clip",
    "ColumnUse",
    "Estimate",
    "Event",
    "Finding",
    "FindingKind",
    "Floats",
    "Hints",
    "InputError",
    "Measures",
    "Origin",
    "Progress",
    "Recording",
    "Role",
    "Samples",
    "Scoring",
    "Signal",
    "Span",
    "draft_manifest",
    "gravest_first",
    "is_manifest",
    "load",
    "no_progress",
    "read",
]

_READING = {
    "is_manifest": "formats.identify",
    "draft_manifest": "manifest.draft",
    **dict.fromkeys(("Batch", "load", "read"), "sources.batch"),
}


def __getattr__(name: str) -> Any:
    """The readers load on first use, since work on a stored study needs none."""
    if name in _READING:
        return getattr(import_module(f"importers.{_READING[name]}"), name)
    raise AttributeError(f"module 'importers' has no attribute {name!r}")
