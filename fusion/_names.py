"""`importers` and `sync` are plain names, which a file beside a user's script may have too."""

from __future__ import annotations

import sys
import warnings
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("importers", "sync")
_HOME = Path(__file__).resolve().parents[1]


class _OursFirst:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(_HOME)]) if name in _PACKAGES else None


def claim_names() -> None:
    """Let our packages win over a namesake, unless that is in use already."""
    namesakes = {name: other for name in _PACKAGES if (other := _namesake(name))}
    for name, other in namesakes.items():
        clash = f"{other} has the name of a part of sleep-fusion"
        remedy = f"Give it another name, such as my_{name}."
        if name in sys.modules:
            raise ImportError(f"{clash}, and Python cannot hold both. {remedy}", name=name)
        if other != Path(getattr(sys.modules.get("__main__"), "__file__", None) or "").resolve():
            warnings.warn(f"{clash}, so `import {name}` will not find it. {remedy}", stacklevel=3)
    if namesakes:
        sys.meta_path.insert(0, _OursFirst)


def _namesake(name: str) -> Path | None:
    """The file that `import name` gives, if it is not ours."""
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    else:
        origin = spec.origin if (spec := find_spec(name)) else None
    found = Path(origin).resolve() if origin else None
    return None if found is None or found.parent == (_HOME / name).resolve() else found
