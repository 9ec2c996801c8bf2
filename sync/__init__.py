"""Arrays in, clock maps out. Private to sleep-fusion: `import fusion` is the public API."""

from sync._align import METHODS, align
from sync._clock import ClockMap, Segment
from sync._heart import beats, heart_rate
from sync._manual import from_header, from_marks, from_offset
from sync._model import Alignment, Device, Lag, Overlay, Trace
from sync._overlays import overlays

__all__ = [
    "METHODS",
    "Alignment",
    "ClockMap",
    "Device",
    "Lag",
    "Overlay",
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
