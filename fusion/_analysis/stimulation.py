"""A stimulation night: the detector against the scoring, and on periods against off periods."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

import sync
from fusion import _timeline as timeline
from fusion._analysis.detections import Performance, Share, performances
from fusion._analysis.leading import latest
from fusion._intervals import Intervals
from fusion._scoring.causal.states import Period, State
from fusion._store import REFERENCE_SCORING, Night
from importers import AHI_TYPES, Floats, Recording, Scoring, Signal

_RIGHT_AFTER_S = 2.0
_BURSTS_S = 15.0  # three bursts, each with its pause
_FEWEST = 10  # detections in each kind of period
_SHORTER = {"responder": 0.5, "partial responder": 0.15}
_CIRCULATION_S = (10, 40)  # the earliest and the latest that the finger shows a breath


@dataclass(frozen=True)
class Detection:
    time_s: float
    type: str
    period: str
    stage: str
    to_breathing_s: float
    bursts: int
    response: bool | None  # None without a burst
    desaturation: float | None
    heart_rate_rise: float | None
    ended_by_breath: bool  # a burst that shakes the movement sensor ends a detection too


@dataclass(frozen=True)
class Arm:
    """All on periods, or all off periods; in sleep only, where a hypnogram tells it."""

    hours: float
    events: int
    events_per_h: float | None
    event_duration_s: float | None
    detections: int
    to_breathing_s: float | None
    ended_in_15_s: Share
    desaturation: float | None
    under_90_percent: float | None
    heart_rate: float | None
    heart_rate_rise: float | None


@dataclass(frozen=True)
class Stimulation:
    scoring: str  # whose events `Arm` counts
    on: Arm
    off: Arm
    responses: Share
    shortening: float | None
    p_value: float | None
    responder_class: str | None
    detections: tuple[Detection, ...]


@dataclass(frozen=True)
class Live:
    """A live recording on the reference clock; the 1 Hz traces begin at its own second 0."""

    recording: Recording
    clock: sync.ClockMap
    periods: dict[Period, Intervals]
    bursts: Intervals
    found: list[tuple[float, float, State, State]]  # from, to, the last state, what followed
    times_s: Floats
    spo2: Floats
    heart_rate: Floats

    @classmethod
    def of(cls, night: Night, source: str) -> Live:
        recording, clock = night.recording(source), night.clock(source)
        states, schedule, amplitude = (
            recording.with_role("stimulation", site)[0] for site in ("detection", "schedule", "")
        )
        codes, own = schedule.values[:], np.arange(int(recording.duration_s), dtype=float)
        periods = {p: Intervals.from_mask(codes == p, schedule.rate_hz) for p in Period}
        bursts = Intervals.from_mask(amplitude.values[:] > 0, amplitude.rate_hz)
        spo2, rate = recording.with_role("spo2"), np.full(len(own), np.nan)
        for lead in recording.with_role("ecg")[:1]:
            beats = sync.beats(sync.Trace(lead.label, "ecg", lead.rate_hz, lead.values))
            rate[:] = sync.heart_rate(beats, recording.duration_s)[::10][: len(own)]
        return cls(
            recording,
            clock,
            {period: timeline.moved(time, clock) for period, time in periods.items()},
            timeline.moved(bursts, clock),
            _episodes(states, clock),
            clock.to_reference(own),
            spo2[0].at(own) if spo2 else own * np.nan,
            rate,
        )

    def extreme(self, trace: Floats, from_s: float, to_s: float, sign: int = 1) -> float:
        low, high = np.searchsorted(self.times_s, [from_s, to_s])
        return float(sign * np.max(sign * trace[low:high])) if high > low else np.nan


@dataclass(frozen=True)
class Analysis:
    """`nights` are the live recordings in which the stimulator was ever on."""

    lives: dict[str, Live]
    detectors: dict[str, dict[str, Performance]]
    nights: dict[str, Stimulation]


def analyse(night: Night) -> Analysis:
    """Of the live recordings that are aligned, and of the stored real-time scorings."""
    lives = {n: Live.of(night, n) for n in live_sources(night) if n not in night.unaligned}
    compared = {name: compare_periods(night, name, live) for name, live in lives.items()}
    nights = {name: found for name, found in compared.items() if found}
    return Analysis(lives, evaluate(night, lives), nights)


def live_sources(night: Night) -> list[str]:
    sites = ("detection", "schedule", "")
    return [
        name
        for name, recording in night.recordings.items()
        if all(recording.with_role("stimulation", site) for site in sites)
    ]


def _episodes(signal: Signal, clock: sync.ClockMap) -> list[tuple[float, float, State, State]]:
    states = np.nan_to_num(np.append(signal.values[:], np.nan), nan=State.NO_DATA).round()
    edges = np.flatnonzero(np.diff(states > 0, prepend=False)).reshape(-1, 2)
    return [
        (onset, end, State(int(states[stop - 1])), State(int(states[stop])))
        for (first, stop), (onset, end) in zip(
            edges, clock.to_reference(edges / signal.rate_hz).tolist(), strict=True
        )
        if first == 0 or states[first - 1] != State.NO_DATA
    ]


def evaluate(night: Night, lives: dict[str, Live]) -> dict[str, dict[str, Performance]]:
    """Each live recording and each stored real-time scoring, while no stimulation could act."""
    if REFERENCE_SCORING not in night.scorings:
        return {}
    reference, results = timeline.on_reference(night, latest(night, REFERENCE_SCORING)), {}
    if not reference.scores_breathing:
        return {}
    stimulated = Intervals()
    for name, live in lives.items():
        stimulated |= live.periods[Period.ON] | live.periods[Period.ON_WITHOUT_LINK]
        times = np.array([episode[0] for episode in live.found])
        time = live.periods[Period.OFF] | live.periods[Period.LEAD_IN]
        results[f"{name} (as recorded)"] = performances(times, reference, time)
    for name, scoring in timeline.aligned_scorings(night).items():
        if str(scoring.origin.get("method")).startswith("pasithea"):
            times = np.array([e.onset_s + e.value for e in scoring.events if e.type != "snore"])
            recorded = timeline.covered(night.recording(scoring.source))
            time = timeline.moved(recorded, night.clock(scoring.source)) - stimulated
            results[name] = performances(times, reference, time)
    return results


def compare_periods(night: Night, source: str, live: Live) -> Stimulation | None:
    """None if the stimulator was never on."""
    if not live.periods[Period.ON]:
        return None
    names = [latest(night, n) for n in (REFERENCE_SCORING, source) if n in night.scorings]
    scorings = {name: timeline.on_reference(night, name) for name in names}
    name = next((n for n, s in scorings.items() if s.scores_breathing), "")
    stages = next((s.stages for s in scorings.values() if timeline.is_staged(s)), ())
    detections = _detections(live, timeline.labels_at(stages, np.array([f[0] for f in live.found])))
    arms, chosen, ended = [], [], []
    for period in (Period.ON, Period.OFF):
        time = live.periods[period]
        time = time & timeline.sleep_time(stages) if stages else time
        chosen.append([d for d in detections if time.contains(d.time_s)])
        ended.append([d for d in chosen[-1] if d.ended_by_breath])
        scoring = scorings.get(name, Scoring(valid=()))
        arms.append(_arm(live, time, scoring, chosen[-1], ended[-1]))
    stimulated = [d.response for d in chosen[0] if d.response is not None]
    on, off = ([d.to_breathing_s for d in group] for group in ended)
    responses = Share.of(sum(stimulated), len(stimulated))
    enough = sum(d.bursts > 0 for d in ended[0]) >= _FEWEST
    verdict = _verdict(on, off) if enough else (None, None, None)
    return Stimulation(name, arms[0], arms[1], responses, *verdict, detections)


def _detections(live: Live, stages: Sequence[str]) -> tuple[Detection, ...]:
    """Those whose end was seen: not a gap, nor a cannula that came off."""
    detections, (earliest, latest) = [], _CIRCULATION_S
    following = [*(episode[0] for episode in live.found[1:]), np.inf]
    for (time, end, kind, after), stage, next_s in zip(live.found, stages, following, strict=False):
        if after in (State.NO_DATA, State.CANNULA_OFF):
            continue
        bursts = live.bursts.ends[(live.bursts.starts > time - 0.05) & (live.bursts.starts < end)]
        answered = after == State.BREATHING and bool((end <= bursts + _RIGHT_AFTER_S).any())
        nadir = live.extreme(live.spo2, time + earliest, min(end + latest, next_s + earliest), -1)
        peak = live.extreme(live.heart_rate, end, min(end + 15, next_s))
        detections.append(
            Detection(
                round(time, 2),
                kind.words,
                next((p.words for p, spans in live.periods.items() if spans.contains(time)), "off"),
                stage,
                round(end - time, 1),
                len(bursts),
                answered if len(bursts) else None,
                _mean([max(live.extreme(live.spo2, time - 10, time + earliest) - nadir, 0)]),
                _mean([peak - live.extreme(live.heart_rate, time - 2, end, -1)]),
                after == State.BREATHING,
            )
        )
    return tuple(detections)


def _arm(
    live: Live, time: Intervals, scoring: Scoring, found: list[Detection], ended: list[Detection]
) -> Arm:
    """`ended` are those of `found` that a breath ended, and not a movement."""
    scored = time & timeline.valid_time(scoring)
    events = [e for e in scoring.events if e.type in AHI_TYPES and scored.contains(e.onset_s)]
    inside = time.contains(live.times_s)
    spo2 = live.spo2[inside & np.isfinite(live.spo2)]
    return Arm(
        time.hours,
        len(events),
        len(events) / scored.hours if scored else None,
        _mean(event.duration_s for event in events),
        len(found),
        _mean(d.to_breathing_s for d in ended),
        Share.of(sum(d.to_breathing_s <= _BURSTS_S for d in ended), len(ended)),
        _mean(d.desaturation for d in found),
        _mean(100.0 * (spo2 < 89.95)),
        _mean(live.heart_rate[inside]),
        _mean(d.heart_rate_rise for d in found),
    )


def _mean(values: Iterable[float | None]) -> float | None:
    known = np.array(list(values), float)
    known = known[np.isfinite(known)]
    return round(float(known.mean()), 2) if len(known) else None


def _verdict(on: list[float], off: list[float]) -> tuple[float | None, float | None, str | None]:
    """Many events end during a burst by themselves, so the class rests on the off periods."""
    from scipy import stats

    if len(off) < _FEWEST:
        return None, None, None
    shortening = 1 - float(np.mean(on) / np.mean(off))
    p_value = float(stats.mannwhitneyu(on, off, alternative="less").pvalue)
    name = next((name for name, least in _SHORTER.items() if shortening >= least), "non-responder")
    return shortening, p_value, name if p_value < 0.05 or name == "non-responder" else None
