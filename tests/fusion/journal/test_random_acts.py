"""After any series of acts none is lost, and every way out agrees with a count by the second."""

import html
import itertools
import random
import re
import shutil
from contextlib import closing
from dataclasses import dataclass, field, replace

import pandas as pd
import pytest

import fusion
from fusion import _store
from fusion._analysis.comparison import compare_night
from fusion._cohort import rows
from fusion._report import night as report
from fusion._review import views
from fusion._review.edits import Edit
from fusion._review.session import Session
from fusion._worklist.rows import summarised
from tests.fusion.journal import making
from tests.fusion.journal.making import ONSETS, SECONDS, STAGES
from tests.support import run

ASLEEP = {"N1", "N2", "N3", "R"}


@dataclass(frozen=True)
class Marks:
    """A scoring as its events, and the stage of each second."""

    events: frozenset
    stages: tuple
    artefact: frozenset = frozenset()

    def seconds(self, stages=ASLEEP, within=range(SECONDS)):
        return {t for t in within if self.stages[t] in stages and t not in self.artefact}

    def moments(self):
        asleep = self.seconds()
        touched = (asleep.intersection(range(on, on + long)) for on, long in self.events)
        return [min(seconds) for seconds in touched if seconds]

    def rate(self, stages=ASLEEP, within=range(SECONDS)):
        seconds = self.seconds(stages, within)
        return sum(moment in seconds for moment in self.moments()), len(seconds) / 3600

    def odi(self):
        """A fall begins at the last second of 96 %. An artefact in breathing does not hide it."""
        asleep = replace(self, artefact=frozenset()).seconds()
        return sum(onset + 16 in asleep for onset in ONSETS) * 3600 / len(asleep)


@dataclass
class Lab:
    """Does each act in the product, and notes by itself what must follow."""

    folder: object
    stub_s: int
    rng: random.Random
    versions: list = field(default_factory=list)  # of the lab's scoring, for undoing
    others: dict = field(default_factory=dict)  # the number of events, by scoring
    offsets: list = field(default_factory=lambda: [40])
    marks: dict = field(default_factory=dict)
    signed: dict = field(default_factory=dict)
    count: itertools.count = field(default_factory=itertools.count)
    corrected: bool = False

    def __post_init__(self):
        self.files = making.write_night(self.folder, self.stub_s)
        self.path = fusion.merge(self.files, self.folder / "night.h5", report=False).path
        stages = ["W"] * self.stub_s + [stage for stage in STAGES for _ in range(30)]
        events = frozenset((onset, 20) for onset in ONSETS)
        self.versions = [Marks(events, (*stages, *["unscored"] * 60))]

    @property
    def study(self):
        return fusion.Study(self.path)

    @property
    def now(self):
        return self.versions[-1]

    @property
    def leading(self):
        return "mine" if len(self.versions) > 1 or "mine" in self.signed else "reference"

    def edit(self, after, **edit):
        with closing(Session(self.path)) as session:
            seen = session.study()["revision"]
            session.edit(Edit(name="mine", based_on="reference", study=seen, **edit))
        self.versions = [*self.versions, after] if after else self.versions[:-1]
        self.corrected = True

    def add_event(self):
        onset = self.rng.choice(ONSETS) + 50
        if (onset, 12) not in self.now.events and not self.now.artefact >= {onset, onset + 11}:
            after = replace(self.now, events=self.now.events | {(onset, 12)})
            self.edit(after, action="add", label="hypopnea", from_s=onset, to_s=onset + 12)

    def delete_event(self):
        events = sorted(self.now.events)
        index = self.rng.randrange(len(events))
        after = replace(self.now, events=self.now.events - {events[index]})
        self.edit(after, action="delete", index=index)

    def restage(self):
        first_s = views.study(_store.load(self.path), {})["first_epoch_s"]
        low = round(first_s) + 30 * self.rng.randrange(5, 50)
        stage, stages = self.rng.choice(["W", "R", "N1"]), self.now.stages
        after = replace(self.now, stages=(*stages[:low], *[stage] * 120, *stages[low + 120 :]))
        self.edit(after, action="stage", label=stage, from_s=low, to_s=low + 120)

    def mark_artefact(self):
        low = self.rng.randrange(100, 1600)
        after = replace(self.now, artefact=self.now.artefact | set(range(low, low + 100)))
        self.edit(after, action="artifact", from_s=low, to_s=low + 100)

    def undo(self):
        if len(self.versions) > 1:
            self.edit(None, action="undo")

    def add_scoring(self):
        name, onsets = f"other{next(self.count)}", self.rng.sample(ONSETS, 9)
        if self.rng.random() < 0.5:
            rows = [*making.stage_rows(self.stub_s), *making.event_rows(sorted(onsets))]
            file = making.write_marks(self.folder / "late" / f"{name}.csv", rows)
            self.study.add_scoring(file, "psg")
            file.unlink()
        else:
            frame = pd.DataFrame({"type": "apnea", "onset_s": onsets, "duration_s": 20})
            self.study.add_scoring(frame, "psg", name=name)
        self.others[name] = len(onsets)

    def add_device(self):
        if "hsat" not in self.others:
            self.study.add(file := making.write_belt(self.folder / "late", "hsat", 70))
            file.unlink()
            self.others["hsat"] = len(ONSETS)

    def score_by_name(self):
        self.study.score("psg", method="airflow", name=(name := f"rule{next(self.count)}"))
        self.others[name] = len(ONSETS)

    def set_clock(self):
        self.offsets.append(self.rng.randrange(35, 45))
        self.study.set_clock("belt", offset_s=self.offsets[-1])

    def undo_clock(self):
        if len(self.offsets) > 1:
            self.offsets.pop()
            self.study.undo_sync()

    def set_period(self):
        edges = ("lights_off", "from_s", 60), ("therapy", "from_s", 900)
        name, edge, about = self.rng.choice([*edges, ("lights_off", "to_s", 1500)])
        self.marks[name, edge] = about + self.rng.randrange(60)
        self.study.set_period(name, **{edge: self.marks[name, edge]})

    def sign(self):
        self.study.sign_off(self.leading, by="Kim Oke")
        self.signed[self.leading] = self.now, dict(self.marks)

    def merge_again(self):
        making.write_psg(self.folder, f"P1 F 02-MAY-1961 Ortiz_{next(self.count)}")
        fusion.merge(self.files, self.path, force=True, report=False)

    def copy_alone(self):
        (elsewhere := self.folder / f"copy{next(self.count)}").mkdir()
        self.path = shutil.copyfile(self.path, elsewhere / "renamed.h5")


DOINGS = [
    *(Lab.add_event, Lab.delete_event, Lab.restage, Lab.mark_artefact, Lab.undo, Lab.add_scoring),
    *(Lab.add_device, Lab.score_by_name, Lab.set_clock, Lab.undo_clock, Lab.set_period, Lab.sign),
    *(Lab.merge_again, Lab.copy_alone),
]


def check_nothing_is_lost(lab, study):
    assert [file.name for file in lab.path.parent.glob("*.h5*")] == [lab.path.name]
    assert ("mine" in study.scorings) == lab.corrected
    for name, count in lab.others.items():
        assert study.events(name)["type"].str.endswith("pnea").sum() == count
    assert study.to_reference("belt", 0) == pytest.approx(lab.offsets[-1], abs=0.3)
    for (name, edge), time_s in lab.marks.items():
        assert study.periods[name][edge] == time_s
    stands = {found["scoring"]: not found["changed"] for found in study.sign_offs}
    states = {"reference": lab.versions[0], "mine": lab.now}
    assert stands == {name: seen == (states[name], lab.marks) for name, seen in lab.signed.items()}


def check_ways_out(lab, study):
    name, (events, hours), rem = lab.leading, lab.now.rate(), lab.now.rate({"R"})
    ahi, night = events / hours, _store.load(lab.path)
    supine = lab.now.rate(within=range(making.SUPINE_UNTIL_S))

    content = study.compare().to_dict()
    result, screen = content["scorings"][name], views.results(night, name, "reference")
    assert content["leading"] == content["hypnogram"] == screen["hypnogram"] == name
    for shown in (result, screen):
        assert (shown["events"], shown["hours"]) == (events, pytest.approx(hours))
        for rate, true in ((shown["by_stage"]["R"], rem), (shown["by_position"]["supine"], supine)):
            assert (rate["events"], rate["hours"]) == pytest.approx(true)
    assert result["origin"]["measures"]["odi_3"] == pytest.approx(lab.now.odi(), abs=0.01)
    if began := lab.marks.get(("therapy", "from_s")):
        treated = lab.now.rate(within=range(began, lab.marks.get(("lights_off", "to_s"), SECONDS)))
        rate = result["by_period"]["therapy"]
        assert (rate["events"], rate["hours"]) == pytest.approx(treated)

    assert re.search(rf"{name} +AHI +\w+ +{ahi:.1f} ", run("compare", lab.path).stdout)
    first = summarised(night)["scorings"][0]
    assert (first["name"], first["ahi"]) == (name, pytest.approx(ahi))

    page = report.render(night, {}, pictures=False, count_wake=False).partition('id="verdict"')[0]
    page = " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())
    assert f"Apneas and hypopneas {events} {ahi:.1f} " in page
    assert f"REM {rem[1]:.2f} {rem[0]} " in page and f"Supine {supine[1]:.2f} {supine[0]} " in page
    for marks, _ in lab.signed.values():
        assert f"at AHI {marks.rate()[0] / marks.rate()[1]:.1f}" in page

    epochs = study.epochs()
    assert epochs[f"{name}.events"].sum() == events and epochs["onset_s"][0] == lab.stub_s
    assert epochs["stage"].tolist() == [lab.now.stages[round(t)] for t in epochs["onset_s"]]
    long = rows.long_tables(compare_night(night))
    for table, column in (("epochs", "events"), ("events", "counted")):
        assert long[table].to_pandas().query("scoring == @name")[column].sum() == events
    short = rows.short_tables(compare_night(night))["nights"]
    assert next(row["ahi"] for row in short if row["scoring"] == name) == pytest.approx(ahi)

    study.export(file := lab.folder / "epochs.csv", content="epochs", force=True)
    assert pd.read_csv(file)[f"{name}.events"].sum() == events


@pytest.mark.parametrize(("seed", "stub_s"), [(1, 0), (2, 12)])
def test_no_act_is_lost_and_all_figures_agree(tmp_path, monkeypatch, seed, stub_s):
    for drawing in ("overview", "evidence"):  # they take most of the time, and hold no figure
        monkeypatch.setattr(report, drawing, lambda *_: None)
    lab = Lab(tmp_path, stub_s, rng := random.Random(seed))
    acts = [*DOINGS, *rng.choices(DOINGS, k=3)]
    for act in [*rng.sample(acts, len(acts)), Lab.merge_again]:
        act(lab)
        print(act.__name__)
        check_nothing_is_lost(lab, study := lab.study)
        check_ways_out(lab, study)
