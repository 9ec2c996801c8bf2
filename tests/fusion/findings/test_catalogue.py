"""The kinds of finding, and their page in the docs."""

import re
from collections import Counter
from pathlib import Path

from docs import generate
from fusion._analysis.catalogue import declared, kind_of

ROOT = Path(__file__).resolve().parents[3]


def test_each_code_is_declared_once_and_can_be_looked_up():
    kinds = list(declared())
    assert [code for code, count in Counter(k.code for k in kinds).items() if count > 1] == []
    for kind in kinds:
        assert re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", kind.code) and kind.meaning.endswith(".")
        assert kind.remedy or kind.level != "doubt", kind.code
    assert {"scoring-does-not-fit", "different-patients"} <= {kind.code for kind in kinds}
    assert [kind_of(kind.code) for kind in kinds[::10]] == kinds[::10]
    assert kind_of("of-a-later-version") is None


def test_no_kind_is_declared_where_the_docs_would_miss_it():
    files = [file for top in ("importers", "sync", "fusion") for file in (ROOT / top).rglob("*.py")]
    text = "".join(file.read_text(encoding="utf-8") for file in files)
    written = re.findall(r'FindingKind\(\s*"([^"]+)"', text)
    assert len(written) == text.count("FindingKind(")
    assert sorted(written) == sorted(kind.code for kind in declared())


def test_the_docs_list_every_code():
    current = generate.PAGE.read_text(encoding="utf-8") == generate.page()
    assert current, "run: python -m docs.generate"
