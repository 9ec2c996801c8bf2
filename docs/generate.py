"""Writes the list of codes in findings.md from the source: python -m docs.generate"""

from __future__ import annotations

from pathlib import Path

from importers import LEVELS
from importers.model.finding import kinds_of_finding

PAGE = Path(__file__).with_name("findings.md")
_MARK = "<!-- `python -m docs.generate` writes all that follows, from the source. -->\n"


def page() -> str:
    lines, kinds = [], sorted(kinds_of_finding().values(), key=lambda kind: kind.code)
    for level in LEVELS:
        lines += [
            "",
            f"## {level.capitalize()}s",
            "",
            "| Code | Meaning | Remedy |",
            "|---|---|---|",
        ]
        rows = ((f"`{k.code}`", k.meaning, k.remedy) for k in kinds if k.level == level)
        lines += [
            "| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows
        ]
    prose, _, _ = PAGE.read_text(encoding="utf-8").partition(_MARK)
    return prose + _MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
