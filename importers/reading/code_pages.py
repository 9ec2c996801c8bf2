"""Which code page some bytes are in, where they are not UTF-8 and nothing says."""

from __future__ import annotations

import re
from functools import lru_cache

from importers.reading.roles import role_of
from importers.reading.vocabulary import meaning

WESTERN = ("cp1252", "mac_roman", "cp850")
OTHERS = {
    "cp1251": "Cyrillic (Windows)",
    "cp866": "Cyrillic (DOS)",
    "koi8_r": "Cyrillic (KOI8)",
    "gb18030": "simplified Chinese",
    "cp950": "traditional Chinese",
    "cp932": "Japanese",
    "cp949": "Korean",
    "cp1253": "Greek",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
}
MOST_LINES = 200
_USUAL_LETTERS = re.compile(r"[a-zA-Z][éèêàâçîôùäöüßñáíóúìò]|[ÉÄÖÜéü][a-z]|[µ°]")
_HIGH = re.compile(rb"[\x80-\xff]")
# Western words have an accent here and there. In other scripts all letters are high bytes,
# but for the second halves of Asian ones.
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{3,}|(?<![A-Za-z])(?:[\x80-\xff][\x40-\xfe]){2,}(?![a-z])")
_CELL = re.compile(r"[^\t,;|\n\r\"<>=()\[\]]+")


def code_page(raw: bytes) -> str:
    """The one in which most words are the sleep lab's; else the likeliest by its letters."""
    lines = list(dict.fromkeys(line for line in raw.splitlines() if not line.isascii()))
    sample = b"\n".join(lines[:MOST_LINES])
    if _is_foreign(sample) and (found := _by_words(sample) or _by_letters(sample)):
        return found
    return max(
        WESTERN, key=lambda page: len(_USUAL_LETTERS.findall(sample.decode(page, "replace")))
    )


@lru_cache(maxsize=1024)
def decode_label(raw: bytes) -> str:
    """A label is too short to judge by its letters: it is Latin-1, unless it is a known word."""
    return raw.decode((_is_foreign(raw) and _by_words(raw)) or "latin-1")


def _is_foreign(sample: bytes) -> bool:
    in_words = len(_HIGH.findall(b"".join(_FOREIGN_WORD.findall(sample))))
    return in_words > len(_HIGH.findall(sample)) / 2


def _by_words(sample: bytes) -> str:
    known = {page: _known_words(sample, page) for page in OTHERS}
    return max(known, key=known.__getitem__) if any(known.values()) else ""


def _known_words(sample: bytes, page: str) -> int:
    try:
        cells = {cell for cell in _CELL.findall(sample.decode(page)) if not cell.isascii()}
    except UnicodeDecodeError:
        return 0
    return sum(bool(meaning(cell)) or _names_role(cell) for cell in cells)


def _names_role(cell: str) -> bool:
    """By its own letters, not by an "SpO2" among them."""
    return role_of(re.sub(r"[!-~]", "", cell)) != "other"


def _by_letters(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(OTHERS)).best()
    return best.encoding if best and best.encoding in OTHERS else ""
