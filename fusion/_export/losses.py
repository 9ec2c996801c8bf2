"""What an exported file lacks, or holds otherwise than the study."""

from importers import FindingKind

SOURCE_LEFT_OUT = FindingKind(
    "export-source-left-out",
    "caution",
    "An unaligned source is not in the export.",
    "Align it, and export again.",
)
ZERO_MOVED = FindingKind(
    "export-zero-moved", "note", "The file's time does not begin with the reference clock's."
)
RESCALED = FindingKind(
    "export-rescaled", "note", "A channel's samples do not fit the format bit for bit."
)
EVENTS_OUTSIDE = FindingKind(
    "export-events-outside",
    "caution",
    "Events lie before or after the exported signals.",
    "--span all covers every source's time.",
)
CANNOT_HOLD = FindingKind(
    "export-cannot-hold",
    "caution",
    "The format cannot hold a part of a scoring, so the file may read back with another index.",
    "A .csv or .h5 file holds all of it.",
)
CLIPPED = FindingKind(
    "export-clipped",
    "caution",
    "A channel is far off its usual scale for moments. Those are clipped, to keep the rest.",
    "A .bdf file has more room, and .h5 holds every value.",
)
