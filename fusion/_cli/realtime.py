"""The commands live and stimulation."""

from __future__ import annotations

import signal
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import fusion
from fusion._cli import options, summary
from fusion._cli.console import NOT_DEFINED, number, say, show_json, show_table, warn
from fusion._cli.monitor import NOTICE, monitor
from fusion._times import clock_time

_ROWS = {
    "hours": "hours, asleep where known",
    "events_per_h": "events per h",
    "event_duration_s": "their duration, s",
    "detections": "detections",
    "to_breathing_s": "detection to breathing, s",
    "desaturation": "desaturation, points",
    "under_90_percent": "time under 90 %, %",
    "heart_rate": "heart rate, /min",
    "heart_rate_rise": "its rise after a detection",
}


def _input(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Input (one of the first four)")


def _stimulation(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Stimulation", **more)


def live(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The EDF file to record to.")
    ] = None,
    port: Annotated[str | None, _input("A recorder's serial port, such as COM3.", "NAME")] = None,
    camera: Annotated[int | None, _input("A camera; the first is 0.", "NUMBER")] = None,
    replay: Annotated[Path | None, _input("A recording, a video or a study.", "FILE")] = None,
    emulate: Annotated[
        str | None, _input("responder, partial or non-responder.", "PATIENT")
    ] = None,
    source: Annotated[str | None, _input("Which source of a study to replay.")] = None,
    speed: Annotated[float, _input("Of a replay or emulation; 0 is as fast as it can.")] = 1.0,
    seed: Annotated[int, _input("Another one gives another emulated night.")] = 0,
    baud: Annotated[int, _input("Of both serial ports.")] = 115200,
    hours: Annotated[float | None, typer.Option(help="Stop after so long.")] = None,
    method: Annotated[str, typer.Option(help="Or pasithea-v1.")] = "pasithea-v2",
    settings: options.Settings = None,
    stimulator: Annotated[str | None, _stimulation("Its serial port.", metavar="NAME")] = None,
    arm: Annotated[bool, _stimulation("Really stimulate.", "--arm")] = False,
    amplitude: Annotated[int, _stimulation("Per cent, at most 80.")] = 80,
    lead_in: Annotated[float, _stimulation("Minutes without stimulation at the start.")] = 60,
    on: Annotated[float, _stimulation("Minutes of each on period.")] = 30,
    off: Annotated[float, _stimulation("Minutes of each off period.")] = 30,
    force: options.Force = False,
) -> None:
    """Detect events in real time, record, and drive a stimulator. For research and bench work.

    The original PASITHEA device's protocol is not public: a recorder or stimulator must speak
    the framing in docs/live.md.
    """
    if [port, camera, replay, emulate].count(None) != 3:
        raise typer.BadParameter("give exactly one of --port, --camera, --replay and --emulate")
    print(NOTICE, "The stimulator is ARMED." if arm else "No stimulator is armed.", file=sys.stderr)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with monitor() as watch:
        status = fusion.live(
            output,
            port=port,
            camera=camera,
            replay=replay,
            emulate=emulate,
            source=source,
            speed=speed,
            hours=hours,
            method=method,
            parameters=dict(options.pairs(settings, "--set")),
            stimulator=stimulator,
            arm=arm,
            amplitude=amplitude,
            lead_in_min=lead_in,
            on_min=on,
            off_min=off,
            baud=baud,
            seed=seed,
            force=force,
            watch=watch,
        )
        watch(status)
    say(
        f"{clock_time(status.time_s)} in all: {status.detections} detections, "
        f"{status.bursts} bursts, {status.lost_s:.1f} s lost."
    )
    if status.stimulator == "faulty":
        warn(
            "the stimulator reported an output that was not asked for, and got no burst after "
            "that. Disconnect it, and have it checked."
        )
    elif status.stimulator == "no answer":
        warn("the stimulator was not answering at the end. Check its port, --baud and its power.")
    if output:
        say(f"Recording: {output.resolve()}")
    if output and emulate:
        psg = output.with_name(f"{output.stem}-psg.edf")
        say(f"Its PSG: {psg.resolve()}, with the scoring beside it")


def stimulation(
    path: options.StudyPath,
    each: Annotated[bool, typer.Option("--each", help="List every detection.")] = False,
    as_json: options.Json = False,
) -> None:
    """Evaluate real-time detection, and set a stimulator's on periods against its off periods."""
    found = fusion.Study(path).stimulation()
    if as_json:
        show_json(found)
        return
    rows = [
        (
            *(name, part, number(p["hours"], 2), p["events"], p["false"]),
            *(_share(p["sensitivity"]), _share(p["ppv"])),
            *(number(p["apnea_delay_s"]), number(p["hypopnea_delay_s"])),
        )
        for name, parts in found["detectors"].items()
        for part, p in parts.items()
    ]
    if rows:
        headings = ("detector", "", "h", "events", "false", "sensitivity %", "PPV %")
        title = "Detection against the reference, stimulator off (delays in s)"
        show_table(title, (*headings, "apnea", "hypopnea"), rows, text_columns=2)
    for name, night in found["stimulation"].items():
        _show_night(name, night, each)
    say(summary.DISCLAIMER)


def _show_night(name: str, night: dict[str, Any], each: bool) -> None:
    arms = night["on"], night["off"]
    rows = [
        (label, *(number(arm[key], int(key != "detections")) for arm in arms))
        for key, label in _ROWS.items()
    ]
    rows.append(("detections that end in 15 s, %", *(_share(a["ended_in_15_s"]) for a in arms)))
    show_table(f"Stimulation in {name}, events by {night['scoring']}", ("", "on", "off"), rows)
    if each:
        keys = ("type", "period", "stage", "bursts", "to_breathing_s", "desaturation")
        words = {True: "yes", False: "no", None: None}
        listed = [
            (clock_time(d["time_s"]), *(d[key] for key in keys), words[d["response"]])
            for d in night["detections"]
        ]
        headings = ("time", *(key.replace("_", " ") for key in keys), "response")
        show_table("", headings, listed, text_columns=4)
    say(f"Breathing returned during or right after a burst: {_share(night['responses'])} %")
    if night["shortening"] is None:
        say(
            "Class: not defined. It needs 10 stimulated detections and 10 in off periods, "
            "each ended by a breath."
        )
    else:
        change = f"time to breathing {-night['shortening']:+.0%}, p = {night['p_value']:.2g}"
        say(f"Class: {night['responder_class'] or 'not defined'} ({change})")


def _share(share: dict[str, float | None]) -> str:
    value, low, high = (number(v and 100 * v) for v in share.values())
    return NOT_DEFINED if share["value"] is None else f"{value} [{low}, {high}]"
