"""What an exported file lacks, or holds otherwise than the study."""

from importers import FindingKind

SOURCE_LEFT_OUT = FindingKind("export-source-left-out")
ZERO_MOVED = FindingKind("export-zero-moved")
RESCALED = FindingKind("export-rescaled")
EVENTS_OUTSIDE = FindingKind("export-events-outside")
CANNOT_HOLD = FindingKind("export-cannot-hold")
CLIPPED = FindingKind("export-clipped")
