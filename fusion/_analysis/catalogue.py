"""The kinds of finding, gathered from the modules that declare them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path

from importers import FindingKind

_PACKAGES = ("importers", "sync", "fusion")


def declared(code: str = "") -> Iterator[FindingKind]:
    """Every kind, or that of one code. Only the modules that declare them are imported."""
    root, seen = Path(__file__).parents[2], set[int]()
    for path in (p for package in _PACKAGES for p in sorted((root / package).rglob("*.py"))):
        text = path.read_text(encoding="utf-8")
        if f"{FindingKind.__name__}(" not in text or (code and f'"{code}"' not in text):
            continue
        name = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        for kind in vars(import_module(name)).values():
            if isinstance(kind, FindingKind) and code in ("", kind.code) and id(kind) not in seen:
                seen.add(id(kind))
                yield kind


@cache
def kind_of(code: str) -> FindingKind | None:
    """None for a plug-in's code, a later version's, or one of an extra that is not installed."""
    try:
        return next(declared(code), None)
    except ImportError:
        return None
