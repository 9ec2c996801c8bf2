"""Arrays in, clock maps out. Private to sleep-fusion: `import fusion` is the public API."""

from sync._clock import ClockMap, Segment
from sync._model import Alignment, Device, Lag, Overlay, Trace

__all__ = ["Alignment", "ClockMap", "Device", "Lag", "Overlay", "Segment", "Trace"]
