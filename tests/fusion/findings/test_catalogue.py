"""The kinds of finding, and their page in the docs."""

import re
from pathlib import Path

from docs import generate
from importers.model.finding import LEVELS, kinds_of_finding
from sync import Code

ROOT = Path(__file__).resolve().parents[3]


def test_each_kind_has_a_level_a_meaning_and_for_a_doubt_a_remedy():
    kinds = list(kinds_of_finding().values())
    for kind in kinds:
        assert re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", kind.code) and kind.meaning.endswith(".")
        assert kind.level in LEVELS
        assert kind.remedy or kind.level != "doubt", kind.code
    assert {"scoring-does-not-fit", "different-patients"} <= {kind.code for kind in kinds}


def test_the_source_names_each_code_once_and_no_other():
    files = [file for top in ("importers", "sync", "fusion") for file in (ROOT / top).rglob("*.py")]
    text = "".join(file.read_text(encoding="utf-8") for file in files)
    written = re.findall(r'FindingKind\(\s*"([^"]+)"', text)
    assert sorted([*written, *Code]) == sorted(kind.code for kind in kinds_of_finding().values())


def test_the_docs_list_every_code():
    current = generate.PAGE.read_text(encoding="utf-8") == generate.page()
    assert current, "run: python -m docs.generate"
