"""Parsing XML safely, for the formats that are written in it."""

from __future__ import annotations

import math
import re
from pathlib import Path

from lxml import etree

from importers.model.errors import InputError
from importers.reading.part import NotARecording
from importers.reading.text import Text, number

LARGEST_BYTES = 64 << 20
Element = etree._Element
_DECLARATION = re.compile(r"\A[\s\ufeff]*<\?xml[^>]*\?>", re.IGNORECASE)
_SCORING_ROOT = re.compile(r"<(?:CMPStudyConfig|PSGAnnotation|PatientStudy|EventExport)\b")


def parse(text: Text) -> Element:
    """The root, with namespaces dropped. No entity is expanded and nothing is fetched."""
    if text.path.stat().st_size > LARGEST_BYTES:
        cause = f"the XML is larger than the limit of {LARGEST_BYTES >> 20} MB"
        raise InputError(text.path, cause, "Export the scoring alone.")
    content = text.path.read_text(text.encoding, errors="replace")
    if "<!ENTITY" in content:
        cause = "the XML declares entities, which no scoring needs and which are not expanded"
        raise InputError(text.path, cause, "Export the scoring again from the PSG software.")
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(_DECLARATION.sub("", content).rstrip("\0\x1a"), parser)
    except (etree.XMLSyntaxError, ValueError) as error:
        meant = _SCORING_ROOT.search(content) or text.path.suffix.lower() in (".xml", ".rml")
        line = getattr(error, "lineno", 1)
        cause = f"the XML is cut short or damaged at line {line}"
        raise (InputError if meant else NotARecording)(
            text.path, cause, "Copy or export the file again."
        ) from error
    for element in root.iter(etree.Element):
        element.tag = str(element.tag).rpartition("}")[2]
    return root


def words(element: Element, name: str) -> str:
    """An attribute, or else a child's text."""
    return " ".join((element.get(name) or element.findtext(name) or "").split())


def seconds(element: Element, name: str, path: Path, default: float | None = None) -> float:
    """A number that must be there, unless it has a default."""
    text = words(element, name)
    if not text and default is not None:
        return default
    value = number(text)
    if math.isnan(value) or (value < 0 and name != "Start"):
        cause = f"line {element.sourceline}: {name} of {element.tag!s} is '{text}', not a time"
        raise InputError(path, cause, "Correct it, or export the scoring again.")
    return value
