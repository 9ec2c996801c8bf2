"""Files become recordings. Private to sleep-fusion: `import fusion` is the public API."""

from importers._draft import draft_manifest
from importers._errors import InputError
from importers._identify import is_manifest
from importers._load import Batch, load, read
from importers._recording import Clip, Hints, Progress, Recording, no_progress
from importers._scoring import (
    AHI_TYPES,
    APNEA_TYPES,
    EPOCH_S,
    EVENT_TYPES,
    POSITIONS,
    SLEEP_STAGES,
    STAGES,
    Event,
    Scoring,
    Span,
)
from importers._signal import Calibration, Floats, Role, Samples, Signal

__all__ = [
    "AHI_TYPES",
    "APNEA_TYPES",
    "EPOCH_S",
    "EVENT_TYPES",
    "POSITIONS",
    "SLEEP_STAGES",
    "STAGES",
    "Batch",
    "Calibration",
    "Clip",
    "Event",
    "Floats",
    "Hints",
    "InputError",
    "Progress",
    "Recording",
    "Role",
    "Samples",
    "Scoring",
    "Signal",
    "Span",
    "draft_manifest",
    "is_manifest",
    "load",
    "no_progress",
    "read",
]
