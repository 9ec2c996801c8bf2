"""Optional parts of the installation."""

from __future__ import annotations

from importlib.util import find_spec

from importers import InputError


def require(extra: str, *modules: str) -> None:
    for module in modules:
        if find_spec(module) is None:
            remedy = f'In the sleep-fusion folder, run: python -m pip install ".[{extra}]"'
            raise InputError(module, "this optional package is not installed", remedy)
