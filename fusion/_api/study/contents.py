"""The members of `Study` that tell what it holds."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fusion import _store
from fusion import _timeline as timeline
from fusion._analysis.comparison import compare_night
from fusion._analysis.epochs import confidence_at, epoch_table
from fusion._analysis.periods import Period, night_periods
from fusion._analysis.sign_offs import signatures
from fusion._analysis.uncertainty import estimated_stages
from fusion._api import decisions
from fusion._api.comparison import Comparison, checked_counting
from fusion._api.decisions import Moment
from fusion._api.describing import describe_night
from importers import Event, Floats, InputError, Progress, Scoring, Span

if TYPE_CHECKING:
    import pandas as pd

    from fusion._export.selection import Selection


class StudyContents:
    _night: _store.Night
    _progress: Progress

    @property
    def path(self) -> Path:
        """Where the study lies.

        Examples
        --------
        >>> study.path.name
        'night.h5'
        """
        return self._night.path

    @property
    def reference(self) -> str:
        """The source whose clock is the common one.

        Examples
        --------
        >>> study.reference
        'psg'
        """
        return self._night.reference

    @property
    def sources(self) -> list[str]:
        """The name of each device's recording.

        Examples
        --------
        >>> study.sources
        ['psg', 'hsat', 'video']
        """
        return list(self._night.recordings)

    @property
    def scorings(self) -> list[str]:
        """The name of each scoring: imported, automatic or corrected.

        Examples
        --------
        >>> study.scorings
        ['reference', 'psg', 'hsat', 'video', 'fused']
        """
        return list(self._night.scorings)

    @property
    def unaligned(self) -> list[str]:
        """The sources without a clock map, which stay out of comparisons; `info` has the reasons.

        Examples
        --------
        >>> study.unaligned
        []
        """
        return self._night.unaligned

    def info(self) -> dict[str, Any]:
        """Describe the sources, their clocks, the findings and the journal.

        Returns
        -------
        dict
            What `sleep-fusion info --json` prints; schemas/info.schema.json describes it.

        Examples
        --------
        >>> study.info()["sources"]["video"]["clock"]["status"]
        'aligned'
        """
        return describe_night(self._night)

    def to_reference(self, source: str, own_s: ArrayLike) -> Floats:
        """Turn a source's own time into time on the reference clock.

        Parameters
        ----------
        source
            One of `sources`.
        own_s
            Seconds since the source's first sample, by its clock.

        Returns
        -------
        numpy.ndarray
            Seconds since the reference's first sample.

        Raises
        ------
        InputError
            If the source is unknown or unaligned.

        Examples
        --------
        >>> study.to_reference("hsat", [0, 600]).round()
        array([-119.,  481.])
        """
        return self._night.clock(source).to_reference(own_s)

    def to_own(self, source: str, reference_s: ArrayLike) -> Floats:
        """Turn time on the reference clock into a source's own, as for seeking in its video.

        Parameters
        ----------
        source
            One of `sources`.
        reference_s
            Seconds since the reference's first sample.

        Returns
        -------
        numpy.ndarray
            Seconds since the source's first sample; NaN for time that the source lost.

        Raises
        ------
        InputError
            If the source is unknown or unaligned.

        Examples
        --------
        >>> study.to_own("video", [600]).round()
        array([725.])
        """
        return self._night.clock(source).to_own(reference_s)

    def signal(self, source: str, label: str | int, *, own_clock: bool = False) -> pd.Series[float]:
        """Read one signal whole, at its own rate.

        Parameters
        ----------
        source
            One of `sources`.
        label
            The signal's label. Where labels repeat, its place in `info`, counted from 0.
        own_clock
            Index by the source's own time, which an unaligned source has too.

        Returns
        -------
        pandas.Series
            Physical values in the signal's unit, indexed by seconds. Invalid ones are NaN.

        Raises
        ------
        InputError
            If there is not exactly one such signal, or the source is unaligned.

        Examples
        --------
        >>> spo2 = study.signal("psg", "SpO2")
        >>> print(spo2.index.name, spo2.min() > 85)
        time_s True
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
        """Resample aligned signals to one grid.

        Parameters
        ----------
        channels
            Labels, sources or SOURCE/LABEL, with wildcards if you like. By default all.
        rate_hz
            Samples a second; by default the highest rate among the channels.
        from_s, to_s
            The stretch; by default that of the reference.

        Returns
        -------
        pandas.DataFrame
            A column SOURCE/LABEL for each signal, indexed by seconds; NaN where missing. Its
            `attrs` hold the `units`, and the `codes` of positions.

        Raises
        ------
        InputError
            If a channel matches nothing, or the stretch is empty.

        Examples
        --------
        >>> table = study.signals(["psg/Thorax", "video/breathing"], rate_hz=10, to_s=60)
        >>> table.shape
        (600, 2)
        """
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
        """Cut the aligned signals around each event's onset.

        Parameters
        ----------
        events
            Rows of `events`, or onsets in seconds.
        channels, rate_hz
            As in `signals`.
        before_s, after_s
            Seconds before and after the onset.

        Returns
        -------
        numpy.ndarray
            Values by event, channel and sample; NaN where missing.

        Raises
        ------
        InputError
            If a channel matches nothing.

        Examples
        --------
        >>> hypopneas = study.events("reference").query("type == 'hypopnea'")
        >>> study.windows(hypopneas[:3], ["psg/SpO2"], rate_hz=1).shape
        (3, 1, 90)
        """
        import pandas as pd

        from fusion._api.frames import windows

        onsets = events["onset_s"] if isinstance(events, pd.DataFrame) else events
        return windows(self._selected(channels), onsets, (before_s, after_s), rate_hz)

    def events(self, scoring: str | None = None) -> pd.DataFrame:
        """List the scored events in time order, those in wake too.

        Parameters
        ----------
        scoring
            One of `scorings`; by default all that are aligned.

        Returns
        -------
        pandas.DataFrame
            `scoring`, `type`, `onset_s` and `duration_s`; the scorer's `text` and `channel`; an
            automatic event's `confidence` from 0 to 1 and the channels in its `support`; and a
            `value`, such as a desaturation's depth in per cent.

        Raises
        ------
        InputError
            If the scoring is unknown, or its source unaligned.

        Examples
        --------
        >>> "hypopnea" in set(study.events("video")["type"])
        True
        """
        return self._marks(Event, lambda found: found.events, scoring)

    def candidates(self, source: str, *, own_clock: bool = False) -> pd.DataFrame:
        """Score a source again, and list every fall in its breathing, however slight.

        Parameters
        ----------
        source
            One of `sources`.
        own_clock
            Give the source's own time.

        Returns
        -------
        pandas.DataFrame
            `onset_s`, `duration_s`, `type`, `is_event`, `confidence`, the model's `log_odds`, and
            the features that docs/scoring.md defines.

        Raises
        ------
        InputError
            If the source is unknown, unaligned, or shows no breathing.

        Examples
        --------
        >>> falls = study.candidates("hsat")
        >>> print(0 < falls["is_event"].sum() < len(falls))
        True
        """
        from fusion._api.candidates import candidate_table

        return candidate_table(self._night, source, own_clock=own_clock)

    def stages(self, scoring: str | None = None) -> pd.DataFrame:
        """List the stretches of each sleep stage, in time order.

        Parameters
        ----------
        scoring
            One of `scorings`; by default all that are aligned.

        Returns
        -------
        pandas.DataFrame
            `scoring`, `stage`, `onset_s`, `duration_s` and the scorer's `text`. An automatic
            scoring's stages are `estimated`, with a `confidence` from 0 to 1; one with an REI gives
            its sleep and wake too.

        Raises
        ------
        InputError
            If the scoring is unknown, or its source unaligned.

        Examples
        --------
        >>> sorted(set(study.stages("reference")["stage"]))
        ['N1', 'N2', 'N3', 'R', 'W']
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
        """Tabulate the night in the hypnogram's epochs of 30 s.

        Parameters
        ----------
        count_wake
            Also count events that lie wholly in wake.

        Returns
        -------
        pandas.DataFrame
            `epoch` from 1, `onset_s`, `stage` and `position`; and for each scoring NAME.stage and
            its counted NAME.events.

        Examples
        --------
        >>> print(study.epochs()["reference.events"].sum())
        18
        """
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
        """Work out each scoring's indices, and its agreement with a baseline.

        Parameters
        ----------
        *scorings
            The scorings to compare; by default all.
        against
            The baseline; by default "reference". "consensus" is the majority of the human scorers.
        count_wake
            Also count events that lie wholly in wake.
        from_s, to_s
            Limit every figure to this stretch: seconds, a `datetime`, or a `time` of day.
        rule
            "1A" counts only hypopneas with a desaturation of 3 % or an arousal, and "1B" only those
            with one of 4 %. By default all count as they were scored.
        overlap
            The least intersection over union of two events that match, from 0 to 1.

        Returns
        -------
        Comparison
            The figures, as tables or as a dictionary.

        Raises
        ------
        InputError
            If a scoring or the rule is unknown, or the stretch lies outside the night.

        Examples
        --------
        >>> print(study.compare("video").summary.loc["reference", "ahi"].round(1))
        25.1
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
        """The parts of the night that have indices of their own, by name and in time order.

        Each has `from_s` and `to_s`, the same as `from_time` and `to_time`, and its `origin`.

        Examples
        --------
        >>> study.periods["lights_off"]["from_s"]
        30.0
        """
        return {name: asdict(period) for name, period in night_periods(self._night).items()}

    @property
    def sign_offs(self) -> list[dict[str, Any]]:
        """Who signed which scoring and when, and under `changed` what has changed since.

        Examples
        --------
        >>> study.sign_offs
        []
        """
        return [asdict(signature) for signature in signatures(self._night)]

    def stimulation(self) -> dict[str, Any]:
        """Rate a live recording's detections, and set its stimulator's on periods against off.

        Returns
        -------
        dict
            What `sleep-fusion stimulation --json` prints; docs/live.md explains it.

        Raises
        ------
        InputError
            If the study has neither a live recording nor a scoring by a live detector.

        Examples
        --------
        >>> study.score("psg", method="pasithea-v2", name="v2")
        >>> list(study.stimulation()["detectors"])
        ['v2']
        """
        from fusion._api.stimulation import analysed

        return analysed(self._night)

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
