"""Text files as people, Windows and spreadsheets save them."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from importers.model.errors import InputError
from importers.reading.code_pages import code_page

LARGEST_BYTES = 1 << 30
OPENING_LINES = 400
LONGEST_LINE = 1 << 20
STRAY_CONTROLS = 2
_POINTS = str.maketrans(",\uff0e\uff0d", "..-")  # the last two are of full width
LENIENT = "sleep-fusion-cp1252"
_CHUNK = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding=["']([\w-]+)""")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_TIDY = str.maketrans(
    {"\xa0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": "", "\x1a": "", "\0": ""}
)


@dataclass(frozen=True)
class Text:
    path: Path
    encoding: str

    def lines(self) -> Iterator[str]:
        """Every line, without its ending and without typographic spaces and minus signs."""
        with self.path.open(encoding=self.encoding, errors=LENIENT) as file:
            while line := file.readline(LONGEST_LINE):
                line = line.rstrip("\n")
                yield line if line.isascii() and line.isprintable() else line.translate(_TIDY)

    @cached_property
    def opening(self) -> list[str]:
        """The first lines that are not blank."""
        return list(islice(filter(str.strip, self.lines()), OPENING_LINES))


def open_text(path: Path, head: bytes) -> Text | None:
    """The file as text, or None if it is binary."""
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        guess = head.decode(encoding, "replace")
        if "\n" not in guess.replace("\r", "\n") and "<" not in guess[:4]:
            return None
    start = head.decode(encoding or "latin-1", "replace")
    start = start.rstrip("\0")
    if len(_CONTROL.findall(start)) > STRAY_CONTROLS or not _has_lines(start):
        return None
    if path.stat().st_size > LARGEST_BYTES:
        cause = f"the file is text of more than {LARGEST_BYTES >> 30} GB, which is the limit"
        raise InputError(path, cause, "Save it as EDF or Parquet.")
    return Text(path, encoding or _eight_bit(path))


def _has_lines(start: str) -> bool:
    """Quiet 8-bit sound has no control characters either, but nor has it words or numbers."""
    plain = sum(letter.isascii() and letter.isalnum() for letter in start)
    return plain > len(start) / 20 or start.count("\n") > len(start) / 40


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Read a stray byte in UTF-8 as the letter that Windows means by it."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(LENIENT, _as_windows)


def _eight_bit(path: Path) -> str:
    """UTF-8 if the file is, but for stray bytes; else the likeliest code page."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK):
            try:
                decoder.decode(chunk)
            except UnicodeDecodeError:
                if _mostly_utf8(chunk):
                    break
                return _declared(chunk) or code_page(chunk + file.readline(LONGEST_LINE))
    return "utf-8-sig"


def _mostly_utf8(chunk: bytes) -> bool:
    """Asian code pages are valid UTF-8 here and there, by chance."""
    text = chunk.decode("utf-8", "replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return text.count("\ufffd") <= beyond_ascii / 2


def _declared(start: bytes) -> str:
    """The code page that XML names, if there is such a one."""
    try:
        name = codecs.lookup(match[1].decode()).name if (match := _DECLARED.match(start)) else ""
        return name if name and not name.startswith("utf") and b"<a".decode(name) == "<a" else ""
    except (LookupError, UnicodeError):
        return ""


def number(text: str | None) -> float:
    """A finite number with a decimal point or comma; NaN if the text is none."""
    try:
        value = float((text or "").translate(_POINTS))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan
