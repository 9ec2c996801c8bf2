"""Whether a scoring is of these signals, of another time, or of another night."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from fusion._intervals import Intervals
from fusion._scoring.imported import traces
from fusion._scoring.imported.matching import Marks, Match, match
from fusion._timeline import (
    index_time,
    own_stages,
    sleep_time,
    time_of,
    valid_time,
    with_valid,
)
from importers import (
    AHI_TYPES,
    EPOCH_S,
    SLEEP_STAGES,
    Finding,
    FindingKind,
    Floats,
    Recording,
    Scoring,
)

_COMMAND = "sleep-fusion sync STUDY --scoring NAME"
_LOOK = "Check that the scoring file belongs to this recording, in `sleep-fusion review`."
DOES_NOT_FIT = FindingKind("scoring-does-not-fit")

_MOST_CHANNELS = 4
_SLOWEST_HZ = 1  # that shows breaths
_SLOWEST_UNREST_HZ = 10
_OXYGEN_DELAY_S = (0, 45)  # from lung to finger, with the oximeter's averaging
_FALL_S = 10  # of a marked desaturation; some programs mark the recovery too
_FAR_BELOW = 2.5  # standard deviations under what the loosest right scoring would score
_NEARLY_BEST = 0.85  # of the best score; a broad peak says nothing against the time as it stands
_LEAST_GAIN = 2.0  # in score, that a shift must bring: the next breath cycle fits nearly as well
_CLEAR_GAIN = 0.1  # share of the events that a shift against the stages brings into sleep
_BURST = 0.7  # unrest of twice the usual level
# A plain event is one that no scorer overlooks.
_PLAIN_S = 10
_PLAIN_DEPTH, _PLAIN_FALL = 0.7, 4  # of the usual depth, with a fall of so many points of SpO2
_PAUSE_DEPTH = 0.3  # plain without an oximeter
_MANY_PLAIN, _MANY_PLAIN_PER_H = 8, 8
_FEW_MARKED = 0.6  # of the plain events: a right scoring has nine tenths, another's half by chance


@dataclass(frozen=True)
class _Test:
    """One kind of mark against one kind of trace."""

    marks: str
    feature: str
    precision_s: float  # how far from its best place a right scoring may lie
    loosest: float  # the least score of a right scoring, over the root of its marks; 0 if unknown
    supported: float = 3.0  # a score that chance gives in about one night of 700
    tells_shift: bool = True


# Liberal labels of real nights score 0.9 to 1.2 on their breathing, within 2 s of their place.
_BREATHING = _Test("apneas and hypopneas", "shallow breathing", 4, 0.75)
_ONE_CHANNEL = replace(_BREATHING, loosest=0, tells_shift=False)  # it may only speak for a scoring
_DESATURATIONS = _Test("desaturations", "falls of SpO2", 20, 0.75, supported=3.5)
_OXYGEN = _Test(
    "apneas and hypopneas", "the breathing that falls of SpO2 point to", 40, 0, supported=4
)
_AWAKENINGS = _Test("awakenings", "unrest in the signals", 20, 0)
_AWAKENINGS_BY_EEG = replace(_AWAKENINGS, loosest=0.5)

_Tried = tuple[_Test, Match | None]


def checked(scoring: Scoring, recording: Recording, command: str = _COMMAND) -> Scoring:
    """The scoring, with a doubt if and only if it does not fit. `command` would shift it."""
    others = [found for found in scoring.findings if found.code != DOES_NOT_FIT.code]
    doubt = _Check(scoring, recording, command).doubt()
    return replace(scoring, findings=(*others, *filter(None, [doubt])))


@dataclass
class _Check:
    scoring: Scoring
    recording: Recording
    command: str

    def doubt(self) -> Finding | None:
        if self.recording.duration_s < EPOCH_S:
            return None
        fits, doubt = self._tested(self._event_tests())
        if fits and len(self.scoring.origin.get("files", ())) > 1:  # its stages are another file
            _, doubt = self._tested(self._stage_tests(), movable=False)
        if fits or doubt:
            return doubt
        return self._overlooked() or self._tested(self._stage_tests())[1]

    def _tested(
        self, tests: Iterator[_Tried], *, movable: bool = True
    ) -> tuple[bool, Finding | None]:
        """Whether it surely fits, or why not. The first clear test spares the reading of more."""
        tried = []
        for test, found in tests:
            if not found:
                continue
            if found.clear and _stands(test, found):
                return True, None
            if found.clear and test.tells_shift:
                return False, self._shifted(test, found.shift_s, movable)
            tried.append((test, found))
        if any(found.here >= test.supported for test, found in tried):
            return True, None
        for test, found in tried:
            if test.loosest and found.here < test.loosest * math.sqrt(found.marks) - _FAR_BELOW:
                return False, self._found(
                    f"Its {found.marks} {test.marks} lie on {test.feature} hardly more often than "
                    "chance would have it, and no shift in time mends that. It may be another "
                    "night's."
                )
        return False, None

    def _event_tests(self) -> Iterator[_Tried]:
        events, dips = self._marks(AHI_TYPES), self._marks(["desaturation"])
        shallow = []
        if events:
            for depths in self._depths():
                shallow.append(traces.shallowness(depths))
                yield _ONE_CHANNEL, match(events, shallow[-1])
            if shallow:
                yield _BREATHING, match(events, _mean(shallow))
        if (dips or events) and self._spo2 is not None:
            falling = traces.falling(self._spo2)
            falls = [(low, min(high, low + _FALL_S)) for low, high in dips]
            yield _DESATURATIONS, match(falls, falling, delay_s=(-_FALL_S, _FALL_S))
            oxygen = replace(_OXYGEN, tells_shift=not shallow)  # breathing tells it far better
            yield oxygen, match(events, falling, delay_s=_OXYGEN_DELAY_S)

    def _stage_tests(self) -> Iterator[_Tried]:
        awakenings = [
            (after.onset_s, after.onset_s + EPOCH_S)
            for before, after in pairwise(self.scoring.stages)
            if after.label == "W" and before.label in SLEEP_STAGES
        ]
        firsts = (self.recording.with_role(role)[:1] for role in ("eeg", "emg", "effort", "flow"))
        signals = [s for first in firsts for s in first if s.rate_hz >= _SLOWEST_UNREST_HZ]
        if awakenings and signals:
            unrest = _mean([traces.unrest(s, self.recording.duration_s) for s in signals])
            bursts = Intervals.from_mask(unrest > _BURST, 1)
            telling = signals[0].role == "eeg" and len(bursts) >= len(awakenings)
            yield _AWAKENINGS_BY_EEG if telling else _AWAKENINGS, match(awakenings, unrest)

    def _overlooked(self) -> Finding | None:
        """A healthy night's scoring has too few marks to test, so see what it leaves unmarked."""
        if not self.scoring.scores_breathing or not (depths := list(self._depths())):
            return None
        stages = own_stages(self.scoring)
        time = index_time(stages, valid_time(with_valid(self.scoring, self.recording)))
        plain = _touching(_plain_events(_mean(depths), self._spo2), time)
        marked = _touching(plain, Intervals(self._marks(AHI_TYPES)))
        many = len(plain) >= max(_MANY_PLAIN, _MANY_PLAIN_PER_H * time.hours)
        if not many or len(marked) > _FEW_MARKED * len(plain):
            return None
        return self._found(
            f"The signals show {len(plain)} plain apneas or hypopneas in its hours, of which it "
            f"marks {len(marked)}. It may be another night's, or not be finished."
        )

    def _shifted(self, test: _Test, shift_s: int, movable: bool) -> Finding:
        in_epochs = round(shift_s / EPOCH_S) * EPOCH_S  # slips by epochs or hours are the usual
        seconds = in_epochs if abs(shift_s - in_epochs) < test.precision_s else shift_s
        cause = (
            f"Its {test.marks} lie on {test.feature} only when they are moved {abs(seconds):.0f} s "
            f"{'later' if seconds > 0 else 'earlier'}."
        )
        if not movable:
            remedy = "Its events fit as they are: check the start time in its file of stages."
            return self._found(cause, remedy)
        origin = self.scoring.origin
        in_all, option = seconds + origin.get("shift_s", 0), ""
        if test.marks != _AWAKENINGS.marks and self._stages_stay(seconds):
            in_all, option = in_all + origin.get("events_shift_s", 0), " --events-only"
            cause += " Its stages are right as they are."
        check = "Check that the file is this night's, and its start time."
        return self._found(
            cause, f"{check} To move it: `{self.command} --shift {in_all:g}{option}`."
        )

    def _stages_stay(self, seconds: float) -> bool:
        """Events that slipped alone have left their sleep, and the stages cover the recording."""
        stages, recorded = self.scoring.stages, Intervals([(0, self.recording.duration_s)])
        onsets = np.array([onset for onset, _ in self._marks(AHI_TYPES)])

        asleep, staged = sleep_time(stages), time_of(stages)
        gain = asleep.contains(onsets + seconds).sum() - asleep.contains(onsets).sum()
        if abs(gain) > _CLEAR_GAIN * len(onsets):
            return bool(gain > 0)
        return (staged & recorded).seconds > (staged.widened(-seconds, seconds) & recorded).seconds

    def _found(self, cause: str, remedy: str | None = None) -> Finding:
        files = self.scoring.origin.get("files", ())
        return DOES_NOT_FIT.found(
            cause, remedy=remedy or _LOOK, file=files[0] if len(files) == 1 else ""
        )

    def _marks(self, types: Collection[str]) -> Marks:
        return [(e.onset_s, e.end_s) for e in self.scoring.events if e.type in types]

    def _depths(self) -> Iterator[Floats]:
        signals = [*self.recording.with_role("flow"), *self.recording.with_role("effort")]
        for signal in [s for s in signals if s.rate_hz >= _SLOWEST_HZ][:_MOST_CHANNELS]:
            if (depths := traces.depth(signal, self.recording.duration_s)) is not None:
                yield depths

    @cached_property
    def _spo2(self) -> Floats | None:
        found = (
            traces.saturation(s, self.recording.duration_s)
            for s in self.recording.with_role("spo2")
        )
        return next((values for values in found if np.isfinite(values).any()), None)


def _stands(test: _Test, found: Match) -> bool:
    """Whether the marks are as good where they are as anywhere."""
    enough = min(_NEARLY_BEST * found.best, found.best - _LEAST_GAIN)
    return abs(found.shift_s) <= test.precision_s or found.here >= enough


def _mean(traces: list[Floats]) -> Floats:
    counts = np.isfinite(traces).sum(axis=0)
    return np.asarray(np.nansum(traces, axis=0) / np.where(counts, counts, np.nan))


def _plain_events(depths: Floats, spo2: Floats | None) -> Intervals:
    pauses = Intervals.from_mask(depths < _PAUSE_DEPTH, 1).at_least(_PLAIN_S)
    if spo2 is None:
        return pauses

    def fall(low: float, high: float) -> float:
        values = spo2[int(low) : int(high) + _OXYGEN_DELAY_S[1]]
        return float((np.maximum.accumulate(values) - values).max())  # NaN with any value missing

    shallow = Intervals.from_mask(depths < _PLAIN_DEPTH, 1).at_least(_PLAIN_S)
    return Intervals(span for span in shallow if fall(*span) >= _PLAIN_FALL)


def _touching(spans: Intervals, time: Intervals) -> Intervals:
    touched = np.isfinite(time.first_touch(spans.starts, spans.ends))
    return Intervals(span for span, touches in zip(spans, touched, strict=True) if touches)
