"""Choosing the writer by a file's ending and the content asked for."""

from __future__ import annotations

from pathlib import Path

from fusion._analysis.epochs import as_frame
from fusion._export import tables
from fusion._export.edf import write_edf
from fusion._export.grids import write_hdf5, write_parquet
from fusion._export.media import request
from fusion._export.scoring_xml import write_xml
from fusion._export.selection import Selection
from importers import InputError, Progress

_CONTENTS = {  # the first is the default
    ".edf": ("signals",),
    ".bdf": ("signals",),
    ".h5": ("signals",),
    ".hdf5": ("signals",),
    ".parquet": ("signals", "events", "epochs"),
    ".csv": ("events", "epochs"),
    ".xml": ("profusion", "nsrr"),
}
_HIGHEST_RATE_HZ = 100_000


def write(
    selection: Selection,
    path: Path,
    content: str | None,
    *,
    rate_hz: float | None,
    narrowed: bool,
    progress: Progress,
) -> None:
    ending = path.suffix.lower()
    if ending not in _CONTENTS:
        remedy = f"End the name in one of: {', '.join([*_CONTENTS, *request.ENDINGS])}."
        raise InputError(path, "the ending names no format that can be written", remedy)
    content = content or _CONTENTS[ending][0]
    if content not in _CONTENTS[ending]:
        remedy = f"It can hold: {', '.join(_CONTENTS[ending])}."
        raise InputError(path, f"a {ending} file cannot hold {content!r}", remedy)
    gridded = content == "signals" and ending not in (".edf", ".bdf")
    if rate_hz is not None and not (gridded and 0 < rate_hz <= _HIGHEST_RATE_HZ):
        remedy = "Give a rate above 0, and only for the signals of .h5 or .parquet."
        raise InputError(path, f"a rate of {rate_hz:g} Hz cannot be used here", remedy)
    if ending == ".xml":
        if narrowed:
            remedy = "Leave out --span, --from and --to, or export to .csv."
            raise InputError(path, "XML goes with the reference's whole recording", remedy)
        write_xml(selection, path, nsrr=content == "nsrr")
    elif content != "signals":
        table = (
            tables.marks(selection) if content == "events" else as_frame(tables.epochs(selection))
        )
        tables.write_table(selection, table, path)
    elif gridded:
        (write_parquet if ending == ".parquet" else write_hdf5)(selection, path, rate_hz, progress)
    else:
        write_edf(selection, path, progress)
