"""Commands whose `--help` shows a switch without a type."""

from __future__ import annotations

from typing import Any

from typer.core import TyperCommand, TyperGroup


def _as_switches(parameters: list[Any]) -> list[Any]:
    """Typer shows `--force <bool>`, as if a value had to follow."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _as_switches(super().get_params(ctx))


class Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _as_switches(super().get_params(ctx))
