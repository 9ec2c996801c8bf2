"""One channel in a binary file without a header, as a manifest describes it."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from importers.model.errors import InputError
from importers.model.signal import Signal
from importers.reading.part import Part

LARGEST_BYTES = 128 << 20


def read_raw(path: Path, label: str, rate_hz: float, sample_format: str) -> Part:
    dtype = np.dtype(sample_format)
    size = path.stat().st_size if path.is_file() else 0
    if not 0 < size <= LARGEST_BYTES or size % dtype.itemsize:
        cause = (
            f"its {size:,} bytes are not whole samples of {dtype.itemsize} bytes, "
            f"at most {LARGEST_BYTES >> 20} MB in all"
        )
        raise InputError(
            path, cause, "Check sample_format in the manifest; list sound under files."
        )
    samples = np.fromfile(path, dtype).astype(dtype.newbyteorder("="), copy=False)
    return Part(path, "binary", signals=[Signal(label, rate_hz, samples)], family=path.stem)
