"""The report of one night."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial

from matplotlib.figure import Figure

from fusion._analysis.age import age_of
from fusion._analysis.audit import audit_trail, figures_words
from fusion._analysis.comparison import compare_night
from fusion._analysis.periods import time_words
from fusion._analysis.results import Result
from fusion._report import methods, page, stimulation
from fusion._report.clock_plots import evidence
from fusion._report.motion import motion_pictures
from fusion._report.overview import overview
from fusion._report.verdict import verdict, verified_share
from fusion._scoring import belt_check
from fusion._store import Night
from importers.model.patient import stated_patient
from sync import Overlay


def render(
    night: Night, overlays: Mapping[str, Sequence[Overlay]], *, pictures: bool, count_wake: bool
) -> str:
    results = compare_night(night, count_wake=count_wake)
    others = [name for name in night.recordings if name != night.reference]
    with page.styled():
        whole = _address(overview(results))
        clocks = {name: _address(evidence(night, name, overlays.get(name, ()))) for name in others}
    breathing = {n: r for n, r in results.scorings.items() if r.events is not None}
    motion = {n: motion_pictures(r, pictures=pictures) for n, r in night.recordings.items()}
    return page.fill(
        "night.html",
        night=night,
        patients=_patients(night),
        age=age_of(night),
        at=partial(time_words, night),
        figures_words=figures_words,
        journal=audit_trail(night),
        results=results,
        methods=methods.of_night(results),
        breathing=breathing,
        verdict=verdict(night, results),
        overview=whole,
        evidence=clocks,
        verified={name: verified_share(night, name) for name in others},
        motion={name: found for name, found in motion.items() if found},
        belts={name: belt_check.check(night, name) for name, found in motion.items() if found},
        errors={name: _by_type(result) for name, result in breathing.items()},
        stimulation=stimulation.section(night, results.hypnogram),
        pictures=pictures,
    )


def _patients(night: Night) -> dict[str, list[str]]:
    """What the headers say of the patient, each with the sources that say it."""
    found: dict[str, list[str]] = {}
    for name, recording in night.recordings.items():
        if patient := stated_patient(recording.identity.get("patient", "")):
            found.setdefault(patient, []).append(name)
    return found


def _address(figure: Figure | None) -> str | None:
    return page.embedded(figure) if figure else None


def _by_type(result: Result) -> dict[str, str]:
    """For each kind of disagreement, how many there are of each event type."""
    counts = Counter((item.kind, item.baseline_type or item.type) for item in result.disagreements)
    return {
        kind: ", ".join(f"{n} {page.words(of)}" for (k, of), n in counts.most_common() if k == kind)
        for kind in ("missed", "extra", "other_type")
    }
