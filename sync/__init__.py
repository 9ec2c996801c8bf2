"""Arrays in, clock maps out. Private to sleep-fusion: `import fusion` is the public API."""

from sync.aligning import METHODS, align
from sync.clock import ClockMap, Segment
from sync.cues.heart import beats, heart_rate
from sync.cues.overlays import overlays
from sync.methods.manual import from_header, from_marks, from_offset
from sync.model import Alignment, Device, Lag, Overlay, Trace
from sync.remarks import Code, Remark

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
