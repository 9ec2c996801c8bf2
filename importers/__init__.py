"""Files become recordings. Private to sleep-fusion: `import fusion` is the public API."""

from importers._errors import InputError
from importers._load import Batch, is_manifest, load, read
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
    "is_manifest",
    "load",
    "no_progress",
    "read",
]
