"""The command line: it parses, calls the public API and prints."""

from __future__ import annotations

import atexit
import gc
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

import fusion
from fusion._cli import (
    checking,
    cohorts,
    exporting,
    helptext,
    importing,
    realtime,
    results,
    reviewing,
    revising,
    signing,
    tuning,
)
from fusion._cli.console import complain, warn

_OBJECTS_TO_COLLECT = 100_000  # at Python's 700, a tenth of a start goes to finding no garbage

app = typer.Typer(
    name="sleep-fusion",
    cls=helptext.Group,
    help="Put every recording of one night on one clock, score it, and compare with the reference."
    "\n\nResearch software, not a medical device.",
    epilog="Exit status: 0 done, 1 bad input, 2 bad usage, 3 written but a source is unaligned.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_TASKS: dict[str, tuple[Callable[..., None], ...]] = {
    "Start here": (importing.demo, reviewing.open_worklist, checking.check),
    "Bring a night in": (results.info, importing.merge, importing.add, importing.manifest),
    "Review and correct it": (
        reviewing.review,
        revising.sync,
        signing.periods,
        signing.scorings,
        signing.sign,
    ),
    "Get its results": (results.compare, results.events, results.report, exporting.export),
    "Score it another way": (revising.score, tuning.methods, tuning.fit),
    "Many nights": (cohorts.cohort,),
    "Real time": (realtime.live, realtime.stimulation),
}
_NAMES: dict[Callable[..., None], str] = {reviewing.open_worklist: "open"}
for task, commands in _TASKS.items():
    for command in commands:
        app.command(_NAMES.get(command), cls=helptext.Command, rich_help_panel=task)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"sleep-fusion {fusion.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # The matrices are small, and BLAS threads that spin idly take a core from the video decoder.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # it would read every package's metadata
    gc.set_threshold(_OBJECTS_TO_COLLECT)
    atexit.register(gc.freeze)  # or Python searches all modules for garbage as it ends
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe cannot hold every label
    sys.unraisablehook = _interrupt_again
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            app(prog_name="sleep-fusion")
    except Exception as error:
        if os.environ.get("SLEEP_FUSION_DEBUG"):
            raise
        complain(_explanation(error))
        sys.exit(1)


def _interrupt_again(lost: sys.UnraisableHookArgs) -> None:
    """Python drops a Ctrl+C that falls into the freeing of an object, as of h5py's many."""
    if isinstance(lost.exc_value, KeyboardInterrupt):
        threading.Timer(0.01, signal.raise_signal, [signal.SIGINT]).start()
    else:
        sys.__unraisablehook__(lost)


def _explanation(error: Exception) -> str:
    if isinstance(error, fusion.InputError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}. Check the name, the drive and your rights."
    return (
        f"sleep-fusion failed, which is a fault of its own ({type(error).__name__}: {error}). "
        "Your files are unchanged. Set SLEEP_FUSION_DEBUG=1, run it again, and report the output."
    )
