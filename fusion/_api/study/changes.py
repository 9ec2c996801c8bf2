"""The methods of `Study` that change its file."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fusion import _store
from fusion._api import clocks, decisions, reports, scorings
from fusion._api.arguments import PathLike, paths_and_arrays
from fusion._api.decisions import Moment
from fusion._api.study.contents import StudyContents
from fusion._store import journal
from importers import Hints

if TYPE_CHECKING:
    import pandas as pd

    from importers.extensions.arrays import Source


class StudyChanges(StudyContents):
    def add(
        self,
        inputs: PathLike | Source | Iterable[PathLike | Source],
        *,
        hints: Mapping[str, Hints] | None = None,
    ) -> None:
        """Import, align and score further devices. Sources that are aligned stay as they are.

        Parameters
        ----------
        inputs, hints
            As in `merge`.

        Raises
        ------
        InputError
            If a file cannot be read, the study has that name or recording already, or it is
            anonymized. A source that cannot be aligned raises nothing: see `unaligned`.

        Examples
        --------
        >>> study = fusion.merge("demo/psg.edf", "new.h5", report=False)
        >>> study.add("demo/hsat.edf")
        >>> study.sources, study.unaligned
        (['psg', 'hsat'], [])
        """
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
        """Import a further scoring that was made on a source, such as a second scorer's.

        Parameters
        ----------
        file
            A scoring file, whose times are on the source's own clock. Or a table with the columns
            `type`, `onset_s` and `duration_s`, on the reference clock.
        source
            The recording that was scored.
        name
            Of the new scoring. Without one, a file may complete a scoring that lacks its stages or
            its events.
        hints
            As in `merge`, for labels and stage codes.
        own_clock
            The table's times are on the source's own clock.
        force
            Replace an earlier table of that name.

        Raises
        ------
        InputError
            If the file or the table cannot be read, or the name is taken.

        Examples
        --------
        >>> import pandas as pd
        >>> table = pd.DataFrame({"type": ["hypopnea"], "onset_s": [900], "duration_s": [15]})
        >>> study.add_scoring(table, "psg", name="mine")
        >>> len(study.events("mine"))
        1
        """
        from fusion._api import pipeline, plug_ins

        stated = hints or {}
        if isinstance(file, str | os.PathLike):
            self._change(lambda n: pipeline.with_scoring_file(n, source, Path(file), name, stated))
        else:
            options = {"own_clock": own_clock, "force": force}
            self._change(lambda n: plug_ins.with_table(n, source, file, name, stated, **options))

    def sync(self, source: str | None = None, *, method: str = "auto") -> None:
        """Align again from the signals.

        Parameters
        ----------
        source
            One of `sources`; by default all whose clock was not set by hand.
        method
            "auto", or the published "first-change" or "snore", which check nothing.

        Raises
        ------
        InputError
            If the source or the method is unknown. A source that cannot be aligned raises nothing:
            see `unaligned`.

        Examples
        --------
        >>> study.sync("hsat")
        >>> study.unaligned
        []
        """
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
        """Set a source's clock by hand, in exactly one of three ways. Nothing checks it.

        Parameters
        ----------
        source
            One of `sources`. It may be left out where only one is not the reference.
        offset_s
            The reference time of the source's first sample; negative if the source started first.
        drift_ppm
            With `offset_s`: reference = offset_s + own * (1 + drift_ppm / 1e6).
        marks
            Pairs of own and reference seconds, each of one moment. Two give the drift.
        trust_header
            Believe the stated start times, without drift.

        Raises
        ------
        ValueError
            If none of the three ways is given, or several.
        InputError
            If the source is unknown or the reference, or the marks contradict each other.

        Examples
        --------
        >>> study.set_clock("hsat", offset_s=-119)
        >>> study.to_reference("hsat", [0])
        array([-119.])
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
        """Take back the latest `sync` or `set_clock`. Repeat it to go further back.

        Raises
        ------
        InputError
            If there is none to take back.

        Examples
        --------
        >>> study.set_clock("hsat", offset_s=0)
        >>> study.undo_sync()
        >>> study.info()["sources"]["hsat"]["clock"]["status"]
        'aligned'
        """
        self._change(lambda night: clocks.synced(night, journal.Synced(undo=True), self._progress))

    def shift_scoring(self, scoring: str, seconds: float, *, events_only: bool = False) -> None:
        """Move an imported scoring that has slipped against its own signals.

        Parameters
        ----------
        scoring
            An imported one of `scorings`.
        seconds
            How much later than in its file it belongs. 0 takes a shift back.
        events_only
            Leave the stages where they are.

        Raises
        ------
        InputError
            If the scoring is unknown, or was not imported.

        Examples
        --------
        >>> study.shift_scoring("reference", 30)
        >>> print(study.stages("reference")["onset_s"].min())
        30.0
        """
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
        """Score again from the stored signals. No video is decoded.

        Parameters
        ----------
        source
            One of `sources`; by default all that the method suits.
        method
            One of `fusion.methods()`; by default the usual one for the source's sensors.
        parameters
            Values by name, as `fusion.methods()` lists them.
        parameters_file
            A file that `fit` wrote. `parameters` change it further.
        name
            Keep the result under this name. Without one, it replaces the source's automatic
            scoring.

        Raises
        ------
        InputError
            If the method does not suit the source, a parameter is unknown or out of range, or the
            name is that of an imported or corrected scoring.

        Examples
        --------
        >>> study.score("hsat", method="airflow", parameters={"desaturation": 4}, name="strict")
        >>> "strict" in study.scorings
        True
        """
        settings = dict(parameters or {})
        if parameters_file:
            fitted, values = scorings.read_parameters(Path(parameters_file))
            method, settings = method or fitted, values | settings
        self._change(lambda n: scorings.rescored(n, source, method, settings, name, self._progress))

    def set_period(
        self, name: str, from_s: Moment | None = None, to_s: Moment | None = None
    ) -> None:
        """Set a period, in place of what the files show.

        Parameters
        ----------
        name
            "lights_off", "therapy", "diagnostic", or any other. "therapy" splits the night.
        from_s, to_s
            Seconds, a `datetime`, or a `time` of day. An edge that is not given stays, or follows
            the lights.

        Raises
        ------
        InputError
            If the period would be empty, or lie outside the night.

        Examples
        --------
        >>> study.set_period("therapy", from_s=1800)
        >>> list(study.periods)
        ['diagnostic', 'lights_off', 'therapy']
        """
        self._decide(lambda night: decisions.period(night, name, from_s, to_s))

    def remove_period(self, name: str) -> None:
        """Remove a period, also one that the files show.

        Parameters
        ----------
        name
            One of `periods`.

        Raises
        ------
        InputError
            If there is no such period.

        Examples
        --------
        >>> study.remove_period("lights_off")
        >>> study.periods
        {}
        """
        self._decide(lambda night: decisions.period_removed(night, name))

    def reset_periods(self) -> None:
        """Go back to the periods that the files' marks or pressure channel show.

        Examples
        --------
        >>> study.set_period("nap", 600, 1200)
        >>> study.reset_periods()
        >>> list(study.periods)
        ['lights_off']
        """
        self._decide(lambda night: journal.PeriodSet())

    def sign_off(self, scoring: str, *, by: str, comment: str = "") -> None:
        """Record that a person has reviewed a scoring as this object holds it, corrected or not.

        Parameters
        ----------
        scoring
            One of `scorings`.
        by
            The person's name. It is a typed name, and no legal signature.
        comment
            Printed with the signature.

        Raises
        ------
        InputError
            If the scoring is unknown, the name is empty, or another window has changed the study.

        Examples
        --------
        >>> study.sign_off("video", by="YOUR NAME")
        >>> study.sign_offs[0]["by"]
        'YOUR NAME'
        """
        seen = journal.position(self._night.journal)
        self._decide(lambda night: decisions.signature(night, seen, scoring, by, comment))

    def withdraw_sign_off(self, scoring: str, *, by: str | None = None) -> None:
        """Take back a sign-off. It stays on record in the journal.

        Parameters
        ----------
        scoring
            The scoring that was signed.
        by
            Whose sign-off; by default everyone's.

        Raises
        ------
        InputError
            If there is no such sign-off.

        Examples
        --------
        >>> study.sign_off("video", by="YOUR NAME")
        >>> study.withdraw_sign_off("video")
        >>> study.sign_offs
        []
        """
        self._decide(lambda night: decisions.withdrawn(night, scoring, by))

    def lead_with(self, scoring: str | None) -> None:
        """Choose the scoring that heads the report and the worklist.

        Parameters
        ----------
        scoring
            One of `scorings`. None goes back to the usual order.

        Raises
        ------
        InputError
            If the scoring is unknown.

        Examples
        --------
        >>> study.lead_with("fused")
        >>> study.info()["leading"]
        'fused'
        """
        self._decide(lambda night: decisions.chosen(night, scoring))

    def delete_scoring(self, scoring: str) -> None:
        """Delete a scoring that was begun, corrected, added or scored by name.

        Parameters
        ----------
        scoring
            One of `scorings`.

        Raises
        ------
        InputError
            If it is unknown, signed, or one that a merge would make again.

        Examples
        --------
        >>> study.score("hsat", method="airflow", name="trial")
        >>> study.delete_scoring("trial")
        >>> "trial" in study.scorings
        False
        """
        self._decide(lambda night: decisions.deleted(night, scoring))

    def _change(self, change: Callable[[_store.Night], _store.Night]) -> None:
        self._night = _store.update(self.path, change, progress=self._progress)
        reports.refresh(self._night, self._progress)

    def _decide(self, entry: Callable[[_store.Night], journal.Entry]) -> None:
        self._change(lambda night: night.after(entry(night)))
