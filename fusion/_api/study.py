"""A study file, as users of the Python API hold it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fusion import _store
from fusion import _timeline as timeline
from fusion._analysis.comparison import compare_night
from fusion._analysis.epochs import confidence_at, epoch_table
from fusion._analysis.periods import Period, night_periods
from fusion._analysis.sign_offs import signatures
from fusion._analysis.uncertainty import estimated_stages
from fusion._api import clocks, decisions, reports, scorings
from fusion._api.comparison import Comparison, checked_counting
from fusion._api.decisions import Moment
from fusion._api.describing import describe_night
from fusion._api.extras import require
from fusion._export.media import request
from fusion._store import journal
from importers import Event, Floats, Hints, InputError, Progress, Scoring, Span, no_progress

if TYPE_CHECKING:
    import mne
    import pandas as pd
    from matplotlib.figure import Figure

    from fusion._api.exporting import Exported
    from fusion._export.selection import Selection
    from importers.extensions.arrays import Source

PathLike = str | os.PathLike[str]


def as_paths(inputs: PathLike | Iterable[PathLike]) -> list[Path]:
    found = [Path(inputs)] if isinstance(inputs, str | os.PathLike) else list(map(Path, inputs))
    if not found:
        raise InputError("inputs", "there are none", "Name at least one file or folder.")
    return found


def paths_and_arrays(
    inputs: PathLike | Source | Iterable[PathLike | Source],
) -> tuple[list[Path], list[Source]]:
    from importers.extensions.arrays import Source

    given = [inputs] if isinstance(inputs, str | os.PathLike | Source) else list(inputs)
    arrays = [item for item in given if isinstance(item, Source)]
    files = [item for item in given if not isinstance(item, Source)]
    return as_paths(files) if files or not arrays else [], arrays


class Study:
    """One night in one file. Times are seconds on the reference clock unless named `own`.

    A method that changes the study replaces the file as a whole, or leaves it as it was, and
    brings the report beside it up to date. `progress(task, done, total)` hears of long work.
    """

    def __init__(self, path: PathLike, *, progress: Progress | None = None) -> None:
        self._progress = progress or no_progress
        self._night = _store.load(Path(path))

    def __repr__(self) -> str:
        return f"Study({str(self.path)!r})"

    def _repr_html_(self) -> str:
        from fusion._report.notebook import summary

        return summary(compare_night(self._night), sources=True)

    @property
    def path(self) -> Path:
        return self._night.path

    @property
    def reference(self) -> str:
        """The source whose clock is the common one."""
        return self._night.reference

    @property
    def sources(self) -> list[str]:
        return list(self._night.recordings)

    @property
    def scorings(self) -> list[str]:
        return list(self._night.scorings)

    @property
    def unaligned(self) -> list[str]:
        """The sources without a clock map; `info` has the reasons."""
        return self._night.unaligned

    def info(self) -> dict[str, Any]:
        """What `sleep-fusion info --json` prints."""
        return describe_night(self._night)

    def to_reference(self, source: str, own_s: ArrayLike) -> Floats:
        """Reference time of seconds since the source's first sample."""
        return self._night.clock(source).to_reference(own_s)

    def to_own(self, source: str, reference_s: ArrayLike) -> Floats:
        """The inverse of `to_reference`; NaN for time that the source lost."""
        return self._night.clock(source).to_own(reference_s)

    def signal(self, source: str, label: str | int, *, own_clock: bool = False) -> pd.Series[float]:
        """A signal's physical values as recorded, indexed by time; invalid ones are NaN.

        Where labels repeat, give the signal's place in `info` instead, counted from 0.
        """
        import pandas as pd

        signals = self._night.recording(source).signals
        found = [s for place, s in enumerate(signals) if label in (place, s.label)]
        if len(found) != 1:
            cause = f"source {source!r} has {len(found) or 'no'} signals named {label!r}"
            listed = ", ".join(f"{place} {s.label}" for place, s in enumerate(signals))
            raise InputError(self.path, cause, f"Give a label or a number: {listed}.")
        (signal,) = found
        first, counts, onsets = signal.run_table
        times = (np.arange(counts.sum()) - np.repeat(first, counts)) / signal.rate_hz
        times += np.repeat(onsets, counts)
        index = pd.Index(times if own_clock else self.to_reference(source, times), name="time_s")
        return pd.Series(signal.physical(signal.samples[:]), index, name=signal.label)

    def signals(
        self,
        channels: Sequence[str] = (),
        *,
        rate_hz: float | None = None,
        from_s: float | None = None,
        to_s: float | None = None,
    ) -> pd.DataFrame:
        """The aligned signals on one grid, a column SOURCE/LABEL each; NaN where missing."""
        from fusion._api.frames import signal_frame

        return signal_frame(self._selected(channels, (), from_s, to_s), rate_hz)

    def windows(
        self,
        events: pd.DataFrame | ArrayLike,
        channels: Sequence[str] = (),
        *,
        before_s: float = 30.0,
        after_s: float = 60.0,
        rate_hz: float | None = None,
    ) -> Floats:
        """The aligned signals round each event's onset, by event, channel and sample."""
        import pandas as pd

        from fusion._api.frames import windows

        onsets = events["onset_s"] if isinstance(events, pd.DataFrame) else events
        return windows(self._selected(channels), onsets, (before_s, after_s), rate_hz)

    def events(self, scoring: str | None = None) -> pd.DataFrame:
        """The events of one scoring, or of all that are aligned, in time order."""
        return self._marks(Event, lambda found: found.events, scoring)

    def candidates(self, source: str, *, own_clock: bool = False) -> pd.DataFrame:
        """Every fall in a source's breathing, however slight, with what the model made of it.

        The columns are `onset_s`, `duration_s`, `type`, `is_event`, `confidence`, `log_odds` and
        the features, which docs/scoring.md defines. It scores the stored signals again.
        """
        from fusion._api.candidates import candidate_table

        return candidate_table(self._night, source, own_clock=own_clock)

    def stages(self, scoring: str | None = None) -> pd.DataFrame:
        """The stretches of each sleep stage in one scoring, or in all that are aligned.

        An automatic scoring's are `estimated`; one with an REI gives its sleep and wake too.
        """
        table = self._marks(Span, lambda s: estimated_stages(s) or s.stages, scoring)
        automatic = [name for name, s in self._night.scorings.items() if s.kind == "automatic"]
        table["estimated"], table["confidence"] = table["scoring"].isin(automatic), np.nan
        for name, rows in table[table["estimated"]].groupby("scoring"):
            placed = timeline.on_reference(self._night, str(name))
            if placed.estimate and placed.estimate.epochs:
                table.loc[rows.index, "confidence"] = [
                    confidence_at(
                        placed, np.arange(low + min(1, length / 2), low + length, 30)
                    ).mean()
                    for low, length in zip(rows["onset_s"], rows["duration_s"], strict=True)
                ]
        return table.rename(columns={"label": "stage"})

    def epochs(self, *, count_wake: bool = False) -> pd.DataFrame:
        """A row for each 30 s epoch: stage, position, and each scoring's stage and counts."""
        return epoch_table(compare_night(self._night, count_wake=count_wake))

    def compare(
        self,
        *scorings: str,
        against: str | None = None,
        count_wake: bool = False,
        from_s: Moment | None = None,
        to_s: Moment | None = None,
        rule: str | None = None,
        overlap: float = 0.0,
    ) -> Comparison:
        """Set the named scorings, or all, against one: by default `reference`.

        `count_wake` also counts events that lie wholly in wake. `from_s` and `to_s` limit every
        figure to that part of the night; a `datetime` or a `time` of day may stand for either.
        With `rule`, "1A" or "1B", only the hypopneas count that meet it. `overlap` is the least
        intersection over union of a match. `against="consensus"` is the scorers' majority.
        """
        night, window, rule = self._night, None, checked_counting(self.path, rule, overlap)
        if from_s is not None or to_s is not None:
            window = Period(*decisions.stretch(night, from_s, to_s), "hand").dated(night)
        return Comparison(
            compare_night(
                night,
                against=against,
                only=scorings,
                count_wake=count_wake,
                window=window,
                rule=rule,
                overlap=overlap,
            )
        )

    @property
    def periods(self) -> dict[str, dict[str, Any]]:
        """The parts of the night that have indices of their own, by name and in time order."""
        return {name: asdict(period) for name, period in night_periods(self._night).items()}

    def set_period(
        self, name: str, from_s: Moment | None = None, to_s: Moment | None = None
    ) -> None:
        """Set `lights_off`, `therapy`, `diagnostic`, or a period of any other name.

        An edge not given stays, or follows the lights. Setting `therapy` splits the night.
        """
        self._decide(lambda night: decisions.period(night, name, from_s, to_s))

    def remove_period(self, name: str) -> None:
        """Remove a period, also one that the files show."""
        self._decide(lambda night: decisions.period_removed(night, name))

    def reset_periods(self) -> None:
        """Go back to the periods that the files' marks or pressure channel show."""
        self._decide(lambda night: journal.PeriodSet())

    @property
    def sign_offs(self) -> list[dict[str, Any]]:
        """Who signed which scoring and when, and under `changed` what has changed since."""
        return [asdict(signature) for signature in signatures(self._night)]

    def sign_off(self, scoring: str, *, by: str, comment: str = "") -> None:
        """Record that `by` has reviewed a scoring as this object holds it, corrected or not."""
        seen = journal.position(self._night.journal)
        self._decide(lambda night: decisions.signature(night, seen, scoring, by, comment))

    def withdraw_sign_off(self, scoring: str, *, by: str | None = None) -> None:
        """Take back one person's sign-off of a scoring, or everyone's."""
        self._decide(lambda night: decisions.withdrawn(night, scoring, by))

    def lead_with(self, scoring: str | None) -> None:
        """Choose the scoring that heads the report and the worklist; None is the usual order."""
        self._decide(lambda night: decisions.chosen(night, scoring))

    def delete_scoring(self, scoring: str) -> None:
        """Delete an unsigned scoring that was begun, corrected, added or scored by name."""
        self._decide(lambda night: decisions.deleted(night, scoring))

    def stimulation(self) -> dict[str, Any]:
        """What `sleep-fusion stimulation --json` prints."""
        from fusion._api.stimulation import analysed

        return analysed(self._night)

    def add(
        self,
        inputs: PathLike | Source | Iterable[PathLike | Source],
        *,
        hints: Mapping[str, Hints] | None = None,
    ) -> None:
        """Import, align and score further devices, from files or from arrays."""
        from fusion._api import pipeline

        paths, arrays = paths_and_arrays(inputs)
        self._night = pipeline.added(self.path, paths, hints or {}, self._progress, arrays)
        reports.refresh(self._night, self._progress)

    def add_scoring(
        self,
        file: PathLike | pd.DataFrame,
        source: str,
        *,
        name: str | None = None,
        hints: Mapping[str, Hints] | None = None,
        own_clock: bool = False,
        force: bool = False,
    ) -> None:
        """Import a further scoring that was made on `source`, such as a second scorer's.

        A file's times are on the source's own clock. A data frame has the columns type, onset_s
        and duration_s, on the reference clock unless `own_clock`; with `force` it replaces an
        earlier frame of that name.
        """
        from fusion._api import pipeline, plug_ins

        stated = hints or {}
        if isinstance(file, str | os.PathLike):
            self._change(lambda n: pipeline.with_scoring_file(n, source, Path(file), name, stated))
        else:
            options = {"own_clock": own_clock, "force": force}
            self._change(lambda n: plug_ins.with_table(n, source, file, name, stated, **options))

    def sync(self, source: str | None = None, *, method: str = "auto") -> None:
        """Align one source again from its signals, or all that were not set by hand."""
        act = journal.Synced(sources=(source,) if source else (), method=method)
        self._change(lambda night: clocks.synced(night, act, self._progress))

    def set_clock(
        self,
        source: str | None = None,
        *,
        offset_s: float | None = None,
        drift_ppm: float = 0.0,
        marks: Sequence[tuple[float, float]] = (),
        trust_header: bool = False,
    ) -> None:
        """Set a source's clock by hand, in exactly one of three ways.

        `offset_s` is the reference time of its first sample; `marks` are pairs of (own seconds,
        reference seconds) of one moment; `trust_header` takes its stated start time.
        """
        if (offset_s is not None) + bool(len(marks)) + trust_header != 1:
            raise ValueError("give exactly one of offset_s, marks and trust_header")
        if drift_ppm and offset_s is None:
            raise ValueError("drift_ppm goes with offset_s")
        pairs = [(float(own), float(reference)) for own, reference in marks]
        self._change(
            lambda night: clocks.set_by_hand(
                night,
                source,
                offset_s=offset_s,
                drift_ppm=drift_ppm,
                marks=pairs,
                progress=self._progress,
            )
        )

    def undo_sync(self) -> None:
        """Take back the latest `sync` or `set_clock`."""
        self._change(lambda night: clocks.synced(night, journal.Synced(undo=True), self._progress))

    def shift_scoring(self, scoring: str, seconds: float, *, events_only: bool = False) -> None:
        """Put an imported scoring, or its events, so much later than in its file; 0 undoes it."""
        act = journal.Shifted(scorings=(scoring,), shift_s=seconds, events_only=events_only)
        self._change(lambda night: scorings.shifted(night, act))

    def score(
        self,
        source: str | None = None,
        *,
        method: str | None = None,
        parameters: Mapping[str, float | bool | str] | None = None,
        parameters_file: PathLike | None = None,
        name: str | None = None,
    ) -> None:
        """Score again from the stored signals.

        The result replaces the source's automatic scoring, or stands beside it under `name`.
        `parameters_file` is one that `fit` wrote; `parameters` change it further.
        """
        settings = dict(parameters or {})
        if parameters_file:
            fitted, values = scorings.read_parameters(Path(parameters_file))
            method, settings = method or fitted, values | settings
        self._change(lambda n: scorings.rescored(n, source, method, settings, name, self._progress))

    def report(
        self,
        path: PathLike | None = None,
        *,
        pictures: bool = True,
        count_wake: bool = False,
        force: bool = False,
    ) -> Path:
        """Write the HTML report, by default beside the study; `pictures` show the patient."""
        target = Path(path) if path else reports.beside(self.path)
        options = reports.Options(pictures, count_wake)
        reports.write(self._night, target, options, force=force, progress=self._progress)
        return target

    def figure(self) -> Figure:
        """The night on one time axis, as in the report. Each axes' x is seconds."""
        from fusion._report.notebook import night_figure

        return night_figure(self._night)

    def to_mne(
        self,
        *,
        channels: Sequence[str] = (),
        scorings: Sequence[str] = (),
        from_s: float | None = None,
        to_s: float | None = None,
        rate_hz: float | None = None,
    ) -> mne.io.RawArray:
        """The aligned signals on one grid in memory, with the scorings as annotations.

        The arguments are those of `export`. Voltages are in volts. Missing time is 0, under the
        annotation BAD_no_data. Each doubt or caution of the export is issued as a warning.
        """
        require("mne", "mne")
        from fusion._export.raw import to_raw

        chosen = self._selected(channels, scorings, from_s, to_s)
        raw = to_raw(chosen, rate_hz)
        for found in chosen.findings:
            if found.level != "note":
                warnings.warn(found.line, stacklevel=2)
        return raw

    def export(
        self,
        path: PathLike,
        *,
        content: Literal["signals", "events", "epochs", "profusion", "nsrr", "bids", "study"]
        | None = None,
        channels: Sequence[str] = (),
        scorings: Sequence[str] = (),
        span: Literal["reference", "all", "overlap"] = "reference",
        from_s: float | None = None,
        to_s: float | None = None,
        rate_hz: float | None = None,
        anonymize: bool = False,
        force: bool = False,
        sources: Sequence[str] = (),
        events: Sequence[str] = (),
        max_clips: int = request.USUAL_CLIPS,
        traces: bool = False,
        edf_name: bool = False,
        media: PathLike | None = None,
        subject: str | None = None,
        night: str | None = None,
        key: PathLike | None = None,
    ) -> Exported:
        """Write the study on the common clock, and return what its user should know of the file.

        The ending chooses the format: .edf, .bdf, .h5, .parquet, .csv or .xml. A channel is a
        label, a source or SOURCE/LABEL, and may hold wildcards. `rate_hz` is that of the uniform
        grid in .h5 and .parquet, by default the highest among the channels.

        With the content "bids", `path` is the folder of a new or an existing data set; "study"
        writes a copy that opens as a study. `subject` and `night` say whose night it is, and
        which. `anonymize` gives a pseudonym, which the table `key` keeps; by default that lies
        among the user's settings.

        .mp4 and .mkv are the video, .wav the sound and .vtt the subtitles. `sources` chooses the
        camera or the microphone. `traces` draws signals beneath the picture, and `events` writes
        such a clip for each event of these types, or of the "disagreements". `edf_name` adds the
        start to the name, by the EDF+ convention. `media` is the folder of moved files. The
        result's `files` lists what was written.
        """
        from fusion._api import exporting

        folder = None if media is None else Path(media)
        return exporting.export(
            exporting.named(self._night, subject, night, guess=False),
            Path(path),
            content,
            rate_hz,
            request.Request(sources, events, max_clips, traces, edf_name, folder),
            channels=channels,
            scorings=scorings,
            extent=span,
            from_s=from_s,
            to_s=to_s,
            anonymize=anonymize,
            key=Path(key) if key else None,
            force=force,
            progress=self._progress,
        )

    def _selected(
        self,
        channels: Sequence[str],
        scorings: Sequence[str] = (),
        from_s: float | None = None,
        to_s: float | None = None,
    ) -> Selection:
        from fusion._export.selection import select

        return select(
            self._night,
            channels=[channels] if isinstance(channels, str) else channels,
            scorings=scorings,
            extent="reference",
            from_s=from_s,
            to_s=to_s,
            anonymize=False,
        )

    def _change(self, change: Callable[[_store.Night], _store.Night]) -> None:
        self._night = _store.update(self.path, change, progress=self._progress)
        reports.refresh(self._night, self._progress)

    def _decide(self, entry: Callable[[_store.Night], journal.Entry]) -> None:
        self._change(lambda night: night.after(entry(night)))

    def _marks(
        self,
        kind: type[Event | Span],
        marks: Callable[[Scoring], Iterable[Any]],
        scoring: str | None,
    ) -> pd.DataFrame:
        import pandas as pd

        night = self._night
        chosen = (
            {scoring: timeline.on_reference(night, scoring)}
            if scoring
            else timeline.aligned_scorings(night)
        )
        rows = [
            {"scoring": name, **asdict(mark)}
            for name, found in chosen.items()
            for mark in marks(found)
        ]
        table = pd.DataFrame(rows, columns=["scoring", *(f.name for f in fields(kind))])
        return table.sort_values("onset_s", kind="stable", ignore_index=True)
