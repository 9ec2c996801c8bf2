"""Arrays in, clock maps out. Private to sleep-fusion: `import fusion` is the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sync.clock import ClockMap, Segment
from sync.methods.manual import from_header, from_marks, from_offset
from sync.model import METHODS, Alignment, Device, Lag, Overlay, Trace
from sync.remarks import Code, Remark

if TYPE_CHECKING:
    from sync.aligning import align
    from sync.cues.heart import beats, heart_rate
    from sync.cues.overlays import overlays

# These need scipy, which whoever only reads a clock should not have to wait for.
_HEAVY = {
    "align": "sync.aligning",
    "beats": "sync.cues.heart",
    "heart_rate": "sync.cues.heart",
    "overlays": "sync.cues.overlays",
}

__all__ = [
    "METHODS",
    "Alignment",
    "ClockMap",
    "Code",
    "Device",
    "Lag",
    "Overlay",
    "Remark",
    "Segment",
    "Trace",
    "align",
    "beats",
    "from_header",
    "from_marks",
    "from_offset",
    "heart_rate",
    "overlays",
]


def __getattr__(name: str) -> Any:
    if name not in _HEAVY:
        raise AttributeError(f"module 'sync' has no attribute {name!r}")
    return getattr(import_module(_HEAVY[name]), name)
