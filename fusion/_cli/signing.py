"""Commands that record a person's decisions: periods, sign, scorings."""

from __future__ import annotations

import datetime as dt
from typing import Annotated, Any

import typer

import fusion
from fusion._cli import options
from fusion._cli.console import index_range, number, say, show_json, show_table
from fusion._times import clock_time

TIME_HELP = "TIME is seconds or h:mm:ss since the start, or a time of day such as T01:30."
_ORIGINS = {"marks": "the file's marks", "pressure": "the pressure channel", "hand": "set by hand"}


def _time_option(name: str, text: str) -> Any:
    return typer.Option(name, metavar="TIME", help=text)


From = Annotated[str | None, _time_option("--from", f"Only from then on. {TIME_HELP}")]
To = Annotated[str | None, _time_option("--to", "Only until then.")]


def moment(text: str | None, option: str) -> float | dt.time | dt.datetime | None:
    """Seconds, h:mm:ss since the start, T and a time of day, or a date and a time."""
    if text is None or not (text := text.strip().upper()):
        return None
    try:
        if text.startswith("T"):
            hour, _, rest = text[1:].partition(":")
            return dt.time.fromisoformat(f"{hour:0>2}:{rest or '00'}")
        if "-" in text[1:]:
            return dt.datetime.fromisoformat(text)
    except ValueError:
        problem = f"{text!r} is not a time such as T01:30 or 2025-01-15T01:30"
        raise typer.BadParameter(problem, param_hint=option) from None
    if text.count(":") == 1:
        problem = f"write {text}:00 for hours and minutes since the start, or T{text} for the clock"
        raise typer.BadParameter(problem, param_hint=option)
    return options.seconds(text, option)


def periods(
    path: options.StudyPath,
    lights_off: Annotated[str | None, _time_option("--lights-off", TIME_HELP)] = None,
    lights_on: Annotated[str | None, _time_option("--lights-on", "The night's end.")] = None,
    therapy_from: Annotated[
        str | None, _time_option("--therapy-from", "Split the night: therapy begins then.")
    ] = None,
    named: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=TIME..TIME", help="Set a period of any name."),
    ] = None,
    remove: Annotated[
        list[str] | None, typer.Option("--remove", metavar="NAME", help="Remove a period.")
    ] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Go back to what the files show.")] = False,
    as_json: options.Json = False,
) -> None:
    """Show or set lights off and on, and a split night's diagnostic and therapy parts."""
    wanted = {}
    if lights_off or lights_on:
        wanted["lights_off"] = moment(lights_off, "--lights-off"), moment(lights_on, "--lights-on")
    if therapy_from:
        wanted["therapy"] = moment(therapy_from, "--therapy-from"), None
    for name, edges in options.pairs(named, "--set"):
        low, dots, high = edges.partition("..")
        if not dots:
            raise typer.BadParameter(f"{edges!r} is not FROM..TO", param_hint="--set")
        wanted[name] = moment(low, "--set"), moment(high, "--set")
    study = fusion.Study(path)
    if reset:
        study.reset_periods()
    for name in remove or ():
        study.remove_period(name)
    for name, times in wanted.items():
        study.set_period(name, *times)
    if as_json:
        show_json(study.periods)
    elif study.periods:
        show_periods(study.compare().to_dict())
    else:
        say("The night has no periods. Set them with --lights-off, --lights-on or --therapy-from.")


def show_periods(comparison: dict[str, Any]) -> None:
    """The part of the night that was compared, its periods, and each scoring's index in them."""
    if window := comparison["window"]:
        say(f"Only {_span(window)} is counted.\n")
    rows = []
    for name, period in comparison["periods"].items():
        say(f"{name}: {_span(period)}; {_ORIGINS[period['origin']]}")
        for scoring, result in comparison["scorings"].items():
            if found := result["by_period"].get(name):
                figures = number(found["hours"], 2), found["events"], number(found["ahi"])
                span = index_range(found["ahi_range"])
                rows.append(
                    (name, scoring, result["index"], found["severity_range"], *figures, span)
                )
    if rows:
        say()
        headings = ("period", "scoring", "index", "severity", "hours", "events", "per h", "range")
        show_table("By period", headings, rows, text_columns=4)


def _span(period: dict[str, Any]) -> str:
    since = f"{clock_time(period['from_s'])} to {clock_time(period['to_s'])} since the start"
    if not period["from_time"]:
        return since
    low, high = (dt.datetime.fromisoformat(period[key]) for key in ("from_time", "to_time"))
    return f"{since} ({low:%H:%M:%S} to {high:%H:%M:%S} by the clock)"


def sign(
    path: options.StudyPath,
    scoring: Annotated[
        str | None, typer.Argument(help="The scoring that you reviewed. Without it: who signed.")
    ] = None,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Your name.")] = None,
    comment: Annotated[str, typer.Option(help="Printed with the signature.")] = "",
    withdraw: Annotated[bool, typer.Option("--withdraw", help="Take a sign-off back.")] = False,
) -> None:
    """Record that you reviewed a scoring, whether or not you changed it."""
    study = fusion.Study(path)
    if scoring is None and (by or comment or withdraw):
        raise typer.BadParameter(f"name the scoring: {', '.join(study.scorings)}")
    if scoring and withdraw:
        study.withdraw_sign_off(scoring, by=by)
    elif scoring:
        if by is None:
            raise typer.BadParameter("say who signs", param_hint="--by")
        study.sign_off(scoring, by=by, comment=comment)
    if not study.sign_offs:
        say("No scoring is signed.")
    show_sign_offs(study.sign_offs)


def scorings(
    path: options.StudyPath,
    lead: Annotated[
        str | None, typer.Option(metavar="NAME", help="Let it head the report and the worklist.")
    ] = None,
    usual: Annotated[bool, typer.Option("--usual", help="Take that choice back.")] = False,
    delete: Annotated[
        str | None, typer.Option(metavar="NAME", help="Delete an abandoned one.")
    ] = None,
) -> None:
    """List a study's scorings, choose the leading one, or delete one."""
    study = fusion.Study(path)
    if delete:
        study.delete_scoring(delete)
    if lead or usual:
        study.lead_with(lead)
    show_scorings(study.info())


def show_scorings(info: dict[str, Any]) -> None:
    rows = [
        (
            name + " (leading)" * (name == info["leading"]),
            found["source"],
            *map(found["origin"].get, ("kind", "method")),
        )
        for name, found in info["scorings"].items()
    ]
    show_table("Scorings", ("name", "source", "kind", "method"), rows, text_columns=4)
    show_sign_offs(info["sign_offs"])


def show_sign_offs(sign_offs: list[dict[str, Any]]) -> None:
    for entry in sign_offs:
        when = f" on {entry['time'][:16].replace('T', ' at ')}" if entry["time"] else ""
        changed = f" CHANGED SINCE: {', '.join(entry['changed'])}." if entry["changed"] else ""
        changed += "".join(f" CORRECTED SINCE as {name}." for name in entry["corrected_as"])
        when += "".join(f", {label} {value:.1f}" for label, value in entry["figures"].items())
        text = f"{entry['scoring']}: signed by {entry['by']}{when}.{changed} {entry['comment']}"
        say(text.rstrip())
