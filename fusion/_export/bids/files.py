"""Names, tables and sidecars as BIDS wants them."""

from __future__ import annotations

import csv
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from anyascii import anyascii

MISSING = "n/a"


def label(name: str) -> str:
    """Letters and digits are all that a label may hold."""
    return re.sub(r"[^A-Za-z0-9]", "", anyascii(name))


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", "utf-8", newline="")


def write_tsv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerows([columns, *(map(_cell, row) for row in rows)])


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value + 0.0:.6f}".rstrip("0").rstrip(".") if math.isfinite(value) else MISSING
    return re.sub(r"\s", " ", str(value)).strip() or MISSING if value is not None else MISSING
