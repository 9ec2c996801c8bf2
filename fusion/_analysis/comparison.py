"""The one analysis: a night and options in, every figure out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from fusion._analysis import (
    assessment,
    hours_findings,
    hypopnea_rule,
    indices,
    leading,
    scorers,
)
from fusion._analysis.age import is_child
from fusion._analysis.clinical import Sleep, sleep_of, staged_span
from fusion._analysis.contradictions import contradictions
from fusion._analysis.edit_findings import edit_findings
from fusion._analysis.epoch_agreement import with_stages
from fusion._analysis.findings import named, night_findings, sources_under
from fusion._analysis.periods import (
    DIAGNOSTIC,
    LIGHTS_OFF,
    THERAPY,
    Period,
    is_split,
    narrowed,
    night_periods,
)
from fusion._analysis.results import Counting, Result, Results
from fusion._analysis.sign_offs import signatures
from fusion._intervals import Intervals
from fusion._store import REFERENCE_SCORING, Night, free_name
from fusion._timeline import (
    aligned_scorings,
    aligned_sources,
    body_positions,
    covered,
    cropped,
    is_staged,
    moved,
    on_reference,
    own_stages,
    sleep_time,
    valid_time,
    with_valid,
)
from importers import RULES, Measures, Scoring, Span, gravest_first
from importers.model.measures import OximetryBasis
from sync import ClockMap

_ALL_TIME = (-1e9, 1e9)


def compare_night(
    night: Night,
    *,
    against: str | None = None,
    only: Sequence[str] = (),
    count_wake: bool = False,
    window: Period | None = None,
    rule: str | None = None,
    overlap: float = 0.0,
) -> Results:
    """Compare all scorings, or `only` some, `against` one: by default the reference's."""
    placed = aligned_scorings(night)
    for name in only:
        night.scoring(name)
    if scorers.asks_consensus(against) and against not in night.scorings:
        voters = {name: placed[name] for name in scorers.scorers(night, placed, against or "")}
        against = free_name(scorers.CONSENSUS, night.scorings)
        placed[against] = scorers.consensus(voters, night.reference)
        night = replace(night, scorings={**night.scorings, against: placed[against]})
    ruled = {name: _by_rules(night, placed, name, rule) for name in night.scorings}
    placed |= {n: ruled[n][rule][0] for n in placed if rule and rule in ruled[n]}
    if against and against not in placed:
        on_reference(night, against)  # which says why not
    against = against or (REFERENCE_SCORING if REFERENCE_SCORING in placed else None)
    usable = [n for n, s in placed.items() if s.scores_breathing and indices.rate(s).hours]
    first = leading.by_a_person(night, usable)
    hypnogram = leading.hypnogram(night, placed, first, against)
    if window:
        part = partial(narrowed, from_s=window.from_s, to_s=window.to_s)
        placed = {name: part(scoring) for name, scoring in placed.items()}
        ruled = {n: {r: (part(s), met) for r, (s, met) in own.items()} for n, own in ruled.items()}
    periods, (position_source, positions) = night_periods(night), body_positions(night)
    edges = (window.from_s, window.to_s) if window else _ALL_TIME
    counting = Counting(count_wake, rule, overlap)
    setting = _Setting(
        night, placed, against, hypnogram, positions, periods, edges, counting, ruled
    )
    # Without a clock, nobody knows what lies in a window.
    results = {n: setting.result(n) for n in night.scorings if n in placed or not window}
    known, aligned = night_findings(night), {n: r for n, r in results.items() if n in placed}
    for name, result in results.items():
        own = named(result.findings, name)
        odd = contradictions(name, aligned | {name: result}, child=is_child(night))
        findings = gravest_first((*known.touching[name], *odd, *own))
        results[name] = replace(result, notes=tuple(map(str, own)), findings=findings)
    first = first or min(usable, key=lambda n: _rank(night, results[n]), default=None)
    staged_by, sleep = setting.sleep_with(first)
    under = sources_under(night, first) if first else ()
    oximeter = setting.oximeter(under, [night.reference], aligned_sources(night))
    split = is_split(night, periods)
    parts = {n: (p.from_s, p.to_s) for n, p in periods.items() if n in (DIAGNOSTIC, THERAPY)}
    parts = parts if len(parts) > 1 and not window else {"night": edges}
    shown = {n: r for n, r in results.items() if not only or n in (*only, against)}
    return Results(
        baseline=against,
        hypnogram=hypnogram,
        positions=position_source or None,
        counting=counting,
        scorings={name: result for name, result in shown.items() if name in placed},
        unaligned={name: result for name, result in shown.items() if name not in placed},
        findings=gravest_first((*known.all, *(f for r in shown.values() for f in r.findings))),
        periods=periods,
        window=window,
        leading=first,
        child=is_child(night),
        split=split,
        sign_offs=signatures(night),
        staged_by=staged_by,
        sleep=sleep,
        oximeter=oximeter,
        oximetry={
            part: setting.measures(placed.get(first or "", Scoring(valid=())), oximeter, within)
            for part, within in parts.items()
            if oximeter
        },
        night=night,
        placed=placed,
        position_spans=positions,
    )


def _by_rules(
    night: Night, placed: Mapping[str, Scoring], name: str, asked: str | None
) -> dict[str, tuple[Scoring, bool]]:
    """A person's scoring by each rule, and an automatic one by the one that was asked for."""
    stored = night.scorings[name]
    scoring = placed.get(name) or with_valid(stored, night.recordings[stored.source])
    rules = [rule for rule in RULES if rule == asked or scoring.kind != "automatic"]
    return {
        rule: hypopnea_rule.by_rule(night, placed, name, scoring, rule)
        for rule in rules
        if scoring.scores_breathing
    }


def _rank(night: Night, result: Result) -> tuple[bool, ...]:
    """Where no person's scoring leads, the automatic one does that rests on the most."""
    fused, unfinished = result.origin.get("method") == "fused", "based_on" in result.origin
    return unfinished, result.in_doubt, fused or result.source != night.reference, not fused


@dataclass(frozen=True)
class _Setting:
    """What all scorings of a night are counted by."""

    night: Night
    placed: Mapping[str, Scoring]
    against: str | None
    hypnogram: str | None
    positions: tuple[Span, ...]
    periods: Mapping[str, Period]
    window: tuple[float, float]
    counting: Counting
    ruled: Mapping[str, Mapping[str, tuple[Scoring, bool]]]  # and whether a rule could be applied

    def result(self, name: str) -> Result:
        night, child, wake = self.night, is_child(self.night), self.counting.count_wake
        rule, ruled = self.counting.rule or "", self.ruled[name]
        stored, scoring = night.scorings[name], self.placed.get(name)
        recording, stages = night.recordings[stored.source], self._stages(self.hypnogram)
        recorded = covered(recording)
        if scoring:
            result = assessment.assess(
                scoring, self._baseline(name), stages, self.positions, self.counting, child=child
            )
            by_period = assessment.by_period(scoring, stages, self.periods, wake, child)
            result = replace(result, by_period=by_period, sleep=self._sleep(name))
            recorded = moved(recorded, night.clock(stored.source)) & Intervals([self.window])
        else:
            scoring = ruled[rule][0] if rule in ruled else with_valid(stored, recording)
            stages = ()
            result = assessment.own_figures(scoring, wake, child)
            result = replace(result, sleep=sleep_of(scoring.stages, None))
        met = {key: own for key, (own, applied) in ruled.items() if applied}
        result = replace(result, rule=rule) if rule in met else result
        result = assessment.with_rules(result, scoring, met, stages, self.counting, child)
        bare = [*hours_findings.of_bare_marks(stored, recording)] if result.ahi is not None else []
        if bare:
            result = replace(result, severity=None, severity_range=None)
        oximeter = self.oximeter(sources_under(night, name))
        whole = sleep_time(scoring.stages) if result.index == "AHI" else recorded
        return replace(
            result,
            findings=(*edit_findings(night, name), *result.findings, *bare),
            left_out_h=(whole - valid_time(scoring)).hours,
            measures=self.measures(scoring, oximeter, self.window)
            if oximeter
            else scoring.measures,
        )

    def _stages(self, name: str | None) -> tuple[Span, ...]:
        return own_stages(self.placed[name]) if name in self.placed and name else ()

    def _baseline(self, name: str) -> Scoring | None:
        baseline = self.placed.get(self.against or "")
        return baseline and scorers.without(baseline, name, self.placed)

    def _sleep(self, name: str) -> Sleep | None:
        """All scorings share one time in bed: between the lights, or else the hypnogram's.

        A method knows no sleep where it saw nothing; an artefact hides only breathing.
        """
        scoring = self.placed[name]
        stages = with_stages(scoring).stages
        if scoring.kind == "automatic":
            stages = tuple(part for span in valid_time(scoring) for part in cropped(stages, *span))
        if lights := self.periods.get(LIGHTS_OFF):
            in_bed = Intervals([(lights.from_s, lights.to_s)]) & Intervals([self.window])
        else:
            in_bed = staged_span(self._stages(self.hypnogram) or stages)
        return sleep_of(stages, in_bed)

    def sleep_with(self, first: str | None) -> tuple[str | None, Sleep | None]:
        """The leading scoring's own sleep, else the hypnogram's, else its estimate."""
        name = next((name for name in (first, self.hypnogram) if self._stages(name)), first)
        if not name:
            return None, None
        return name if is_staged(with_stages(self.placed[name])) else None, self._sleep(name)

    def oximeter(self, *choices: Sequence[str]) -> str | None:
        """Of the first of these groups of sources that has one."""
        if not any(recording.with_role("spo2") for recording in self.night.recordings.values()):
            return None  # which spares loading SciPy
        from fusion._analysis.oximetry import fullest_oximeter

        return next(filter(None, (fullest_oximeter(self.night, group) for group in choices)), None)

    def measures(self, scoring: Scoring, oximeter: str, within: tuple[float, float]) -> Measures:
        """Over the sleep that a person staged in it, or on the oximeter's device; else its own."""
        from fusion._analysis.oximetry import oximetry, oxygen_of

        night, stages = self.night, own_stages(scoring)
        basis: OximetryBasis = "estimated sleep" if scoring.kind == "automatic" else "sleep"
        if basis != "sleep" or not stages:
            main = night.imported(oximeter)
            names = [self.hypnogram, main and leading.latest(night, main)]
            here = (n for n in names if n and night.scorings[n].source == oximeter)
            if staged := next(filter(None, map(self._stages, here)), ()):
                stages, basis = staged, "sleep"
            elif not night.alignments[oximeter].clock and main:
                stages, basis = own_stages(night.scorings[main]), "sleep"
        oxygen, clock = oxygen_of(night, oximeter), night.alignments[oximeter].clock
        assert oxygen
        clock = clock or ClockMap.straight(len(oxygen.spo2))
        basis = basis if stages else "recording"
        return oximetry(oxygen, clock, scoring, stages, basis, Intervals([within]))
