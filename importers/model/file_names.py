"""Names that a file may have on Windows, which allows the fewest."""

from __future__ import annotations

import re
import sys

WINDOWS = sys.platform == "win32"
_FORBIDDEN = re.compile(r'[\\/:*?"<>|\x00-\x1f]+')
_DEVICE = re.compile(r"(?i)^(?:con|prn|aux|nul|(?:com|lpt)[1-9¹²³]|con(?:in|out)\$)(?= *(?:\.|$))")


def usable_name(name: str) -> str:
    """The nearest such name. On Windows `AUX.edf` is a device, and becomes `AUX_.edf`."""
    name = _FORBIDDEN.sub("_", name).rstrip(" .")
    return _DEVICE.sub(r"\g<0>_", name) if WINDOWS else name
