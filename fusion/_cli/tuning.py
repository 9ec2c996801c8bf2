"""Commands about the scoring methods themselves: methods, fit."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import fusion
from fusion._cli import options
from fusion._cli.console import number, progress_bars, say, show_table, warn


def methods() -> None:
    """List the scoring methods and their parameters."""
    for name, method in fusion.methods().items():
        if "error" in method:
            warn(method["error"])
            continue
        values = " ".join(f"{key}={value}" for key, value in method["parameters"].items())
        say(f"{name}\n  {method['summary']}\n  Needs {method['needs']}.\n  {values}\n")


def fit(
    studies: Annotated[
        list[Path], typer.Argument(metavar="STUDY...", help="Scored studies, or folders of nights.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o")] = Path("parameters.toml"),
    method: Annotated[
        str | None, typer.Option(help="Default: video, or without a film that of the reference.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=A,B,C", help="Values to try, instead of the usual ones."),
    ] = None,
    against: Annotated[str, typer.Option(help="The scoring to match.")] = "reference",
    force: options.Force = False,
) -> None:
    """Fit a method's weights and thresholds to your own scored nights."""
    grid = {
        name: [options.real(value, "--vary") for value in values.split(",")]
        for name, values in options.pairs(vary, "--vary")
    }
    with progress_bars() as progress:
        found = fusion.fit(
            studies,
            output,
            method=method,
            vary=grid,
            against=against,
            force=force,
            progress=progress,
        )
    for warning in found.warnings:
        warn(warning)
    digits = {"reference_ahi": 1, "ahi": 1, "f1": 2, "kappa": 2}
    digits |= {"default_ahi": 1, "default_f1": 2, "default_kappa": 2}
    rows = [
        *found.nights.to_dict("records"),
        {"study": "mean", **found.nights[list(digits)].mean()},
    ]
    show_table(
        "Each night, scored with the thresholds that suit the other nights best",
        ["study", *(key.replace("_", " ") for key in digits)],
        [[row["study"], *(number(row[key], n) for key, n in digits.items())] for row in rows],
    )
    plain = {name: value for name, value in found.parameters.items() if "." not in name}
    values = ", ".join(f"{name} = {value:g}" for name, value in plain.items())
    if refitted := len(found.parameters) - len(plain):
        values += f", and {refitted} refitted weights"
    say(f"Best on all nights: {values}.\nUse it: sleep-fusion score night.h5 --parameters {output}")
