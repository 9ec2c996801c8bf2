"""All findings of a night, each with the scorings whose figures it touches."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace

from fusion._analysis.age import age_findings
from fusion._analysis.clock_findings import clock_findings
from fusion._analysis.periods import period_findings
from fusion._analysis.sign_offs import sign_off_findings
from fusion._store import Night
from fusion._timeline import is_staged
from importers import Finding, Recording, Scoring, gravest_first
from importers.model.patient import DIFFERENT_PATIENTS, disagreements
from importers.plausibility.scorings import OUTSIDE


def patient_findings(night: Night) -> Iterator[Finding]:
    return disagreements({n: r.identity.get("patient", "") for n, r in night.recordings.items()})


# Each is asked whenever a night is shown, so none may read samples, but for a CPAP's pressure.
# Where `about` names both a source and a scoring, the source is meant.
_GATHERERS: tuple[Callable[[Night], Iterable[Finding]], ...] = (
    patient_findings,
    clock_findings,
    period_findings,
    age_findings,
    sign_off_findings,
)


@dataclass(frozen=True)
class Findings:
    """The gravest first: all of a night's, and by scoring those that touch its figures."""

    all: tuple[Finding, ...]
    touching: dict[str, tuple[Finding, ...]]


def in_doubt(findings: Iterable[Finding]) -> bool:
    return any(found.level == "doubt" for found in findings)


def named(findings: Iterable[Finding], about: str) -> tuple[Finding, ...]:
    """With the name of what holds them, unless they name something themselves."""
    return tuple(replace(found, about=found.about or about) for found in findings)


def night_findings(night: Night) -> Findings:
    placed = list(_placed(night))
    touching = {
        name: gravest_first(found for found, touched in placed if name in touched)
        for name in night.scorings
    }
    return Findings(gravest_first(found for found, _ in placed), touching)


def _placed(night: Night) -> Iterator[tuple[Finding, Collection[str]]]:
    for found in (*night.findings, *(f for gather in _GATHERERS for f in gather(night))):
        yield found, _touched_by_name(night, found.about)
    for source, recording in night.recordings.items():
        moved = recording.scoring and {"shift_s", "events_shift_s"} & {*recording.scoring.origin}
        for found in named(recording.findings, source):
            if found.code == DIFFERENT_PATIENTS.code:  # either file may be the wrong one
                yield found, _touched_by_name(night, source)
            elif not (moved and found.code == OUTSIDE.code):
                yield found, _touched_by_file(night, recording, found.file)
    for name, scoring in night.scorings.items():  # a corrected one has a copy of its basis's
        for found in named(scoring.findings, name):
            yield found, [name]


def _touched_by_name(night: Night, about: str) -> list[str]:
    """Of the whole night, all; of a source, all that rest on it; of a scoring, it and its heirs."""
    if not about:
        return list(night.scorings)
    if about in night.recordings:
        return [name for name in night.scorings if about in sources_under(night, name)]
    return [name for name in night.scorings if about in lineage(night, name)]


def _touched_by_file(night: Night, recording: Recording, file: str) -> list[str]:
    """A scoring file touches what was read from it, and the signals what was scored from them."""
    roots = {name: _root(night, name) for name in _touched_by_name(night, recording.name)}
    from_file = [name for name, root in roots.items() if file in root.origin.get("files", ())]
    if from_file and not holds_signals(night, recording, file):
        return from_file
    return [name for name, root in roots.items() if name in from_file or _needs_signals(root)]


def holds_signals(night: Night, recording: Recording, scoring_file: str) -> bool:
    """As an EDF+ file does. A source's files with signals are listed before its others."""
    files = [entry.name for entry in night.inputs if entry.source == recording.name]
    first = next(iter(files or [path.name for path in recording.files]), None)
    return bool(recording.signals) and scoring_file == first


def _needs_signals(scoring: Scoring) -> bool:
    """An imported scoring without stages takes its hours from the signals."""
    return scoring.kind != "imported" or not is_staged(scoring)


def lineage(night: Night, name: str) -> list[str]:
    """A scoring's name, then that of the one which it corrects, and so on."""
    names = [name]
    while (basis := night.scorings[names[-1]].origin.get("based_on", "")) in night.scorings:
        if basis in names:
            break
        names.append(basis)
    return names


def _root(night: Night, name: str) -> Scoring:
    return night.scorings[lineage(night, name)[-1]]


def sources_under(night: Night, name: str) -> list[str]:
    """Whose signals and clocks a scoring rests on."""
    root = _root(night, name)
    if root.origin.get("method") != "fused":
        return [root.source]
    if "sources" in root.origin:
        return list(root.origin["sources"])
    with_reference = root.origin.get("parameters", {}).get("use_reference")
    aligned = (source for source in night.recordings if source not in night.unaligned)
    return [source for source in aligned if with_reference or source != night.reference]
