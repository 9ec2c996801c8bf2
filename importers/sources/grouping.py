"""Which files are one source, and which recording a scoring file belongs to."""

from __future__ import annotations

import datetime as dt
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Literal

from importers.model.finding import FindingKind
from importers.model.scoring import AHI_TYPES, STAGES
from importers.reading.part import DAY_S, HOUR_S, Part, seconds_of_day
from importers.reading.roles import role_of
from importers.reading.vocabulary import meaning
from importers.sources.consecutive import HEADER_SLACK_S, clock_step_s, layout, pause_s
from importers.sources.own_exports import is_own_export

LONGEST_PAUSE_S = 3 * HOUR_S  # between two files of one night
SAME_LENGTH_S = 60.0
OVERHANG_S = 900.0  # how far a scoring may reach beyond its recording
_NUMBERED = re.compile(r"(.*?)[ _-]*\[\d+\]")
_SLEEP_EDF = re.compile(r"(s[ct]\d{4}[a-z])\w-(?:psg|hypnogram)")
_BIDS = re.compile(r"_i?eeg$")
_CONTENT_WORD = re.compile(
    r"[ _.-]+(?:eeg|psg|ieeg|physio|signals?|events?|annotations?|scoring|hypnogram|hypno|stages?"
    r"|staging|respevt|nsrr|profusion|marks?)$"
)

PAIRED = FindingKind("scoring-paired")
UNPAIRED = FindingKind("scoring-unpaired")


@dataclass(eq=False)
class SourceFiles:
    """The files of one device. `clips` are video or sound; all else is in `parts`."""

    name: str
    parts: list[Part] = field(default_factory=list)
    clips: list[Path] = field(default_factory=list)
    medium: Literal["video", "sound", ""] = ""

    @property
    def recorded(self) -> list[Part]:
        return [part for part in self.parts if part.recorded]

    @property
    def paths(self) -> list[Path]:
        """The names by which its files are paired; within an archive, those of its members."""
        return list(dict.fromkeys([*self.clips, *(part.path for part in self.parts)]))

    @property
    def files(self) -> list[Path]:
        return list(dict.fromkeys([*self.clips, *(part.file for part in self.parts)]))


def natural(path: Path) -> list[tuple[int, str]]:
    """A sort key that puts clip 2 before clip 10."""
    pieces = re.findall(r"(\d*)(\D*)", str(path).casefold())
    return [(int(digits or -1), text) for digits, text in pieces]


def in_order(parts: Sequence[Part]) -> list[Part]:
    """By their starts, and then by name. After the clocks go back, names are the better guide."""
    named = sorted(parts, key=lambda part: natural(part.path))
    if any(clock_step_s(*pair) < 0 for pair in pairwise(named)):
        return named
    return sorted(named, key=lambda part: part.start or dt.datetime.max)


def shared_name(stems: Sequence[str]) -> str:
    """What numbered files have in common: `cam_001` and `cam_002` are `cam`."""
    if len(set(stems)) == 1:
        return stems[0]
    prefix = os.path.commonprefix(list(stems))  # noqa: RUF071
    prefix = re.sub(r"(?:[\W_]+(?:part|clip|seg)?|T)?\d*$", "", prefix)
    return re.sub(r"[\W_]+(?:19|20)\d\d[\dT\W_]*$", "", prefix) or stems[0]


def pattern(path: Path) -> tuple[Path, str]:
    """What the files of one series share: their folder, and their name but for its numbers."""
    return path.parent, re.sub(r"\d+", "#", path.stem.casefold()) + path.suffix.casefold()


def group(parts: Sequence[Part], media: Sequence[SourceFiles]) -> list[SourceFiles]:
    """Sort parts into sources. The media are sources already, which a scoring may join."""
    families: dict[tuple[Path, object, str], list[Part]] = defaultdict(list)
    series: dict[object, list[Part]] = defaultdict(list)
    streams: dict[tuple[Path, str], SourceFiles] = {}
    nights: dict[tuple[Path, str], SourceFiles] = {}
    bundles = []
    for part in parts:
        numbered = _NUMBERED.fullmatch(part.stem) if part.signals else None
        if part.night:
            name = f"{part.family or part.stem}-{part.night}"
            nights.setdefault((part.path.parent, name), SourceFiles(name)).parts.append(part)
        elif part.stream:
            streams.setdefault((part.path, part.stream), SourceFiles(part.stream)).parts.append(
                part
            )
        elif family := part.family or (numbered and numbered[1]):
            families[part.path.parent, _session(part, parts), family].append(part)
        elif part.signals:
            series[pattern(part.path), layout(part), part.identity.get("patient")].append(part)
        else:
            bundles.append(SourceFiles(part.stem, [part]))
    for (_, _, family), members in families.items():
        bundles.append(SourceFiles(family if len(members) > 1 else members[0].stem, members))
    for members in series.values():
        bundles += [
            SourceFiles(shared_name([p.stem for p in run]), run) for run in _nights(members)
        ]
    sources = [*(bundle for bundle in bundles if bundle.recorded), *streams.values(), *media]
    sources += nights.values()
    scorings = [bundle for bundle in bundles if not bundle.recorded]
    scorings.sort(key=lambda bundle: parts.index(bundle.parts[0]))
    return [*sources, *_attach(scorings, sources)]


def _session(part: Part, parts: Sequence[Part]) -> dt.datetime | None:
    """One export's files state starts that differ by up to an epoch."""
    if not (own := part.session):
        return None
    near = (p.session for p in parts if p.session and p.path.parent == part.path.parent)
    return min(start for start in near if abs((start - own).total_seconds()) <= SAME_LENGTH_S)


def _nights(series: list[Part]) -> list[list[Part]]:
    """Files that are named and built alike are one night if each begins after the last ends."""
    nights: list[list[Part]] = []
    for part in in_order(series):
        pause = pause_s(nights[-1][-1], part) if nights else None
        if pause is not None and (
            -HEADER_SLACK_S <= pause <= LONGEST_PAUSE_S or clock_step_s(nights[-1][-1], part)
        ):
            nights[-1].append(part)
        else:
            nights.append([part])
    return nights


def _attach(scorings: list[SourceFiles], sources: list[SourceFiles]) -> list[SourceFiles]:
    """Add each scoring to its recording, and return those that have none."""
    alone: dict[tuple[Path, str], SourceFiles] = {}
    for scoring in scorings:
        owner = _by_name(scoring, sources)
        if owner and not (
            owner.medium
            and any(_fits(scoring, source) for source in sources)
            and _has(scoring, STAGES)
        ):
            owner.parts += scoring.parts
            if owner.medium:
                cause = f"By its name, its times are those of {owner.paths[0].name}."
                scoring.parts[0].report(PAIRED, cause)
            continue
        first = scoring.parts[0]
        other = alone.setdefault((first.path.parent, _base(scoring.name)), scoring)
        if other is not scoring:
            other.parts += scoring.parts
            other.name = first.stem[: len(_base(scoring.name))]
    rest = []
    for scoring in alone.values():
        owners = [source for source in sources if _fits(scoring, source)]
        first = scoring.parts[0]
        if len(owners) == 1 and not _rivals(scoring, list(alone.values()), owners[0]):
            owners[0].parts += scoring.parts
            name = owners[0].paths[0].name
            first.report(
                PAIRED, f"Taken as the scoring of {name}, the only recording that it fits."
            )
            continue
        if sources and not first.family:
            cause = "It is not clear which recording this scoring belongs to."
            first.report(UNPAIRED, f"{cause} It is a source of its own.")
        rest.append(scoring)
    return rest


def _rivals(scoring: SourceFiles, scorings: list[SourceFiles], owner: SourceFiles) -> bool:
    """Whether there are several undated hypnograms to choose from, as of several patients."""
    fitting = [s for s in scorings if not s.parts[0].start and _has(s, STAGES) and _fits(s, owner)]
    fitting = [s for s in fitting if not is_own_export(s.paths[0])]
    return scoring in fitting and len(fitting) > 1


def _base(name: str) -> str:
    name = name.casefold()
    if match := _SLEEP_EDF.fullmatch(name):
        return match[1]
    return _CONTENT_WORD.sub("", name)


def _by_name(scoring: SourceFiles, sources: list[SourceFiles]) -> SourceFiles | None:
    """The recording whose name the scoring's begins with: the longest, nearest, and no video."""
    name, folder = scoring.name.casefold(), scoring.paths[0].parent
    ranked = []
    for source in sources:
        names = {source.name.casefold(), *(path.stem.casefold() for path in source.paths[:1])}
        lengths = [len(n) for n in names if re.match(rf"{re.escape(n)}(?:[\W_]|$)", name)]
        if sum(s.name.casefold().startswith(_base(name)) for s in sources if s.recorded) <= 1:
            lengths += [len(_base(n)) for n in names if _base(n) == _base(name)]
        lengths += [len(n) for n in names if _BIDS.sub("", n) == name.removesuffix("_events")]
        near = source.paths[0].parent == folder
        if lengths and (near or not _sibling(source, folder, sources)):
            ranked.append(((near, max(lengths), not source.medium, _has_eeg(source)), source))
    ranked.sort(key=lambda pair: pair[0], reverse=True)
    if not ranked or (len(ranked) > 1 and ranked[0][0] == ranked[1][0]):
        return None
    return ranked[0][1]


def _sibling(source: SourceFiles, folder: Path, sources: list[SourceFiles]) -> bool:
    """Whether the scoring's own folder has a recording, which a distant namesake must not beat."""
    return any(s is not source and s.recorded and s.paths[0].parent == folder for s in sources)


def _has_eeg(source: SourceFiles) -> bool:
    return any(role_of(s.label) == "eeg" for part in source.recorded for s in part.signals)


def _has(scoring: SourceFiles, meanings: Sequence[str]) -> bool:
    marks = (mark for part in scoring.parts for mark in part.marks)
    return any(
        (m.meaning or meaning(m.text, m.kind) or ("W" if m.kind == "stage" else "")) in meanings
        for m in marks
    )


def _fits(scoring: SourceFiles, source: SourceFiles) -> bool:
    """Whether the scoring could have been made on this recording, by its times and channels."""
    if not source.recorded:
        return False
    first, *_ = recorded = in_order(source.recorded)
    length = max((pause_s(first, p) or 0) + first.duration_s + p.duration_s for p in recorded)
    length = length if len(recorded) > 1 else first.duration_s
    part = scoring.parts[0]
    begins = 0.0
    if first.start and part.time_of_day_s is not None:
        begins = (part.time_of_day_s - seconds_of_day(first.start) + OVERHANG_S) % DAY_S
        begins -= OVERHANG_S
    elif first.start and part.start:
        begins = (part.start - first.start).total_seconds()
        if abs(begins) < 1 and not part.wall_clock:
            return True
    elif part.start or part.time_of_day_s is not None:
        return False
    ends = begins + max(p.duration_s for p in scoring.parts)
    if begins < -OVERHANG_S or ends > length + OVERHANG_S:
        return False
    if _has(scoring, STAGES):
        same_span = abs(begins) <= SAME_LENGTH_S and abs(ends - length) <= SAME_LENGTH_S
        return same_span or (_has_eeg(source) and ends - begins > length / 2)
    roles = {role_of(signal.label).partition(":")[0] for p in recorded for signal in p.signals}
    return bool(roles & {"flow", "effort", "pleth"}) or not _has(scoring, AHI_TYPES)
