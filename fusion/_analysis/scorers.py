"""Several scorers of one night: their consensus, and the agreement of every pair."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, groupby
from typing import Any

import numpy as np

from fusion._analysis import agreement, leading
from fusion._analysis.epoch_agreement import classes_told, epoch_stages
from fusion._analysis.findings import lineage
from fusion._analysis.results import Results
from fusion._intervals import Intervals
from fusion._store import Night
from fusion._timeline import epoch_onsets, is_staged, own_stages, time_of, valid_time
from importers import AHI_TYPES, EPOCH_S, Event, InputError, Origin, Scoring, Span

CONSENSUS = "consensus"
OF_A_PAIR = ("matched", "missed", "extra", "f1", "sleep_wake_kappa", "stage_kappa")
_SHORTEST_S = 3.0  # of a majority's overlap; less is where neighbouring events touch


@dataclass(frozen=True)
class PairAgreement:
    first: str
    second: str
    agreement: agreement.Agreement  # with the first as the baseline

    def row(self, first: str = "first", second: str = "second") -> dict[str, Any]:
        figures = {key: getattr(self.agreement, key) for key in OF_A_PAIR}
        return {first: self.first, second: self.second, **figures}


def all_pairs(results: Results) -> list[PairAgreement]:
    """Events count by the night's one hypnogram, so that all pairs are judged on the same time.

    With three scorers or more, each scoring is also set against their consensus.
    """
    placed, options = results.placed, results.counting
    names = [name for name in results.scorings if name != results.consensus]
    pairs = [(a, placed[a], b) for a, b in combinations(names, 2)]
    voters = _people(results.night, placed)
    if results.consensus or (len(voters) > 2 and CONSENSUS not in placed):
        whole = placed.get(results.consensus or "") or consensus({n: placed[n] for n in voters}, "")
        pairs += [(CONSENSUS, without(whole, name, placed), name) for name in names]
    found = []
    for first, baseline, name in pairs:
        pairings = agreement.pair_events(
            baseline,
            placed[name],
            results.stages,
            count_wake=options.count_wake,
            overlap=options.overlap,
        )
        found.append(
            PairAgreement(first, name, agreement.of_pairings(baseline, placed[name], pairings))
        )
    return found


def without(baseline: Scoring, name: str, placed: Mapping[str, Scoring]) -> Scoring:
    """One of a consensus's scorers is held to that of the others, or its own vote flatters it."""
    if name not in (voters := baseline.origin.get("scorers", [])):
        return baseline
    return consensus({other: placed[other] for other in voters if other != name}, baseline.source)


def asks_consensus(against: str | None) -> bool:
    return (against or "").partition(":")[0] == CONSENSUS


def scorers(night: Night, placed: Mapping[str, Scoring], against: str) -> list[str]:
    """Those that `consensus:a,b` names, or else all."""
    names = [name.strip() for name in against.partition(":")[2].split(",") if name.strip()]
    for name in names:
        night.clock(night.scoring(name).source)
    names = names or _people(night, placed)
    if len(names := list(dict.fromkeys(names))) < 2:
        remedy = "Add the other scorers' files, or name them: --against consensus:NAME,NAME."
        raise InputError(night.path, "a consensus takes two scorers or more", remedy)
    return names


def _people(night: Night, placed: Mapping[str, Scoring]) -> list[str]:
    """The scorers of the reference. A correction speaks in place of what it corrects.

    A hypnogram that tells fewer stages than the others is a device's, and has no vote.
    """
    own = [name for name, scoring in placed.items() if scoring.source == night.reference]
    begun = [n for n in own if len(lineage(night, n)) == 1 or leading.is_second(night, n)]
    names = [leading.latest(night, name) for name in begun]
    names = [name for name in names if placed[name].kind in ("imported", "corrected")]
    told = {name: classes_told(placed[name]) for name in names if is_staged(placed[name])}
    finest = max(told.values(), default=0)
    return [n for n in names if placed[n].scores_breathing or told.get(n) == finest]


def consensus(scorings: Mapping[str, Scoring], source: str) -> Scoring:
    """The majority, epoch by epoch and second by second. All are on the reference clock.

    A tie goes to the scorer who agrees best with the others.
    """
    ranked = sorted(scorings.values(), key=lambda s: -_closeness(s, list(scorings.values())))
    staged = [scoring for scoring in ranked if is_staged(scoring)]
    finest = max(map(classes_told, staged), default=0)
    breathing = [scoring for scoring in ranked if scoring.scores_breathing]
    valid = _by_majority([valid_time(scoring) for scoring in breathing or ranked])
    others = [e for s in ranked[:1] for e in s.events if e.type not in AHI_TYPES]
    return Scoring(
        events=tuple(sorted([*_events(breathing), *others], key=lambda event: event.onset_s)),
        stages=_stages([scoring for scoring in staged if classes_told(scoring) == finest]),
        valid=tuple(valid),
        scores_breathing=bool(breathing),
        source=source,
        origin=Origin(kind="consensus", scorers=list(scorings)),
    )


def _closeness(scoring: Scoring, every: Sequence[Scoring]) -> float:
    found = [agreement.agreement(other, scoring) for other in every if other is not scoring]
    return sum((a.f1 or 0) + ((a.epochs and a.epochs.accuracy) or 0) for a in found)


def _by_majority(times: Sequence[Intervals]) -> Intervals:
    """The first has the casting vote."""
    cuts = np.unique(np.concatenate([[], *(edge for t in times for edge in (t.starts, t.ends))]))
    votes = np.array([time.contains(cuts[:-1]) for time in times]).reshape(len(times), -1)
    won = 2 * votes.sum(axis=0) + votes[:1].sum(axis=0) > len(times)
    return Intervals(zip(cuts[:-1][won], cuts[1:][won], strict=True))


def _events(ranked: Sequence[Scoring]) -> list[Event]:
    if not ranked:
        return []
    marks = [[e for e in scoring.events if e.type in AHI_TYPES] for scoring in ranked]
    # Events that touch stay two.
    times = [Intervals((e.onset_s, max(e.end_s - 1e-3, e.onset_s)) for e in own) for own in marks]
    events = []
    for low, high in _by_majority(times).at_least(_SHORTEST_S):
        types = Counter(e.type for own in marks for e in own if e.onset_s < high and e.end_s > low)
        events.append(Event(types.most_common(1)[0][0], low, round(high - low, 2)))
    return events


def _stages(ranked: Sequence[Scoring]) -> tuple[Span, ...]:
    if not ranked:
        return ()
    onsets = epoch_onsets([span for scoring in ranked for span in own_stages(scoring)])
    whole = (replace(s, valid=tuple(time_of(s.stages))) for s in ranked)  # artefacts hide no stage
    columns = [epoch_stages(scoring, onsets) for scoring in whole]
    votes = (Counter(v for v in row if v != "unscored") for row in zip(*columns, strict=True))
    labels = [count.most_common(1)[0][0] if count else "unscored" for count in votes]
    runs = (
        list(run) for _, run in groupby(zip(labels, onsets.tolist(), strict=True), lambda p: p[0])
    )
    return tuple(Span(run[0][0], run[0][1], EPOCH_S * len(run)) for run in runs)
