"""Nothing that a file says of a person gets into anything anonymized, and the figures all do."""

import csv
import dataclasses
import datetime as dt
import itertools
import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pytest

import fusion
import importers
from fusion import _store
from fusion._api import pipeline
from fusion._export import harmless
from fusion._export.anonymity import anonymized
from fusion._export.pseudonyms import Who, aliases
from fusion._simulation.night import simulate_night
from importers import EARLIER_WARNING, Event, Signal, Span
from importers.formats import registry
from tests.fusion.export.sharing import found_in, indices, unpacked, worked_on
from tests.fusion.findings.making import name_patient
from tests.importers.examples import EXAMPLES
from tests.importers.making import channel, edf_bytes, write
from tests.support import START, recorded, run, two_device_night

MARKER = "qzxmark"
OUTPUTS = {
    **dict.fromkeys(("a.edf", "a.h5", "a.parquet", "a.csv", "a.xml", "a.vtt")),
    **{"b.xml": "nsrr", "b.csv": "epochs", "b.parquet": "events", "set": "bids", "s.h5": "study"},
}
SECRETS = ("quixote", "dulcinea", "MRN7742", "SEP-1947", 'mine"', "[mine]")
TYPED = {"role", "type", "format", "kind", "stated_kind", "code", "level", "source", "name"}
_counter = itertools.count()


def marked(value, field=""):
    """With a marker of its own added to every text, but those that only a vocabulary can give."""
    if isinstance(value, str) and field not in TYPED:
        return f"{value} {MARKER}{next(_counter)}"
    if isinstance(value, Span):
        return replace(value, text=marked(value.text))
    if isinstance(value, tuple) and value and not hasattr(value, "_fields"):
        return tuple(map(marked, value))
    if isinstance(value, Mapping) and field not in ("arrays", "origin", "other_scorings"):
        return {key: marked(text) for key, text in value.items()}
    if isinstance(
        value, (importers.Recording, importers.Scoring, Signal, Event, importers.Finding)
    ):
        fields = (field.name for field in dataclasses.fields(value))
        return replace(value, **{name: marked(getattr(value, name), name) for name in fields})
    return value


def filled(recording):
    """With something in each field that its example leaves empty, and then a marker."""
    notes = {"transducer": "", "prefilter": "HP:0.1Hz", "derived": "", "other": ""}
    signals = [replace(s, notes=notes | s.notes) for s in recording.signals]
    signals.append(
        Signal("Position", 1, recorded("", 1, 60).samples * 0, "position", codes={0: ""})
    )
    scoring = recording.scoring or importers.Scoring(
        source=recording.name, origin={"kind": "imported"}
    )
    more = (
        Event("other", 1, 1, support=("",)),
        Event("hypopnea", 2, 11),
        Event("movement", 3, 1, "Leg"),
    )
    return marked(
        replace(
            recording,
            signals=tuple(signals),
            scoring=replace(scoring, events=(*scoring.events, *more)),
            identity={"patient": "", "recording": "", **recording.identity},
            findings=(*recording.findings, EARLIER_WARNING.found("")),
            arrays={**recording.arrays, MARKER: signals[-1].samples},
        )
    )


def write_all(study, folder, scoring):
    folder.mkdir()
    for name, content in OUTPUTS.items():
        chosen = [scoring] * name.endswith(".xml")
        if name != "a.vtt" or any(r.clips for r in _store.load(study.path).recordings.values()):
            study.export(folder / name, content=content, scorings=chosen, anonymize=True)
    fusion.Study(folder / "s.h5").report()


@pytest.mark.parametrize("reader", registry.READERS, ids=lambda reader: reader.name)
def test_no_text_of_any_readers_example_reaches_any_output(reader, tmp_path, monkeypatch):
    folder, load = tmp_path / f"{MARKER} folder", importers.load
    file = EXAMPLES[reader.name](folder)

    def load_marked(*arguments, **options):
        batch = load(*arguments, **options)
        recordings = [filled(replace(r, name=f"{r.name}-{MARKER}")) for r in batch.recordings]
        recordings = [replace(r, scoring=replace(r.scoring, source=r.name)) for r in recordings]
        return replace(batch, recordings=recordings, subject=MARKER, night=f"{MARKER}1")

    monkeypatch.setattr(pipeline.importers, "load", load_marked)
    study = fusion.merge(file, folder / f"{MARKER}.h5", report=False)
    assert unpacked(study.path).count(MARKER.encode()) > 20
    write_all(study, tmp_path / "out", "reference")
    dates = {r.start.date() for r in _store.load(study.path).recordings.values() if r.start}
    spelled = [f"{day:{form}}" for day in dates for form in ("%Y-%m-%d", "%d-%b-%Y", "%d.%m.%y")]
    assert found_in(tmp_path / "out", [MARKER, *spelled]) == []


def test_no_field_of_an_edf_or_its_xml_reaches_any_output(tmp_path):
    fields = {"unit": "Smith", "transducer": "Jones", "prefilter": "HP:0.1Hz Meyer 16.03.2024"}
    channels = [channel("Flow Garcia", range(90), **fields), channel("19470929", range(90))]
    content = edf_bytes(
        channels, marks=[(5, 12, "Hypopnea@@Novak")], patient="Ivanov", recording="Rossi"
    )
    write(tmp_path / "in" / "tanaka.edf", content)
    write(
        tmp_path / "in" / "tanaka.edf.xml",
        "<CMPStudyConfig><StepChannels><StepChannel><Input>19470929</Input><Labels><Label>Dubois"
        "</Label></Labels></StepChannel></StepChannels><ScoredEvents><ScoredEvent><Name>Hypopnea "
        "Kowalski</Name><Start>9</Start><Duration>12</Duration><Input>Larsen</Input></ScoredEvent>"
        "</ScoredEvents></CMPStudyConfig>",
    )
    secrets = "smith jones meyer 16.03.2024 garcia 19470929 novak ivanov rossi tanaka dubois"
    secrets += " kowalski larsen"
    study = fusion.merge(tmp_path / "in", tmp_path / "in" / "night.h5", report=False)
    assert found_in(study.path, secrets.split()) == secrets.split()
    write_all(study, tmp_path / "out", "reference")
    fusion.merge(tmp_path / "in", tmp_path / "out" / "merged.h5", anonymize=True)
    assert found_in(tmp_path / "out", secrets.split()) == []
    flow = _store.load(tmp_path / "out" / "s.h5").recordings["source"].signals[0]
    assert (flow.label, flow.unit, flow.notes) == ("Flow", "unknown", {"prefilter": "HP:0.1Hz"})


def test_a_signed_study_stays_signed_with_all_its_figures(signed, tmp_path):
    study = fusion.Study(shutil.copy(signed.path, tmp_path / "quixote.h5"))
    study.set_period("after Dulcinea's call", from_s=60, to_s=600)
    study.sign_off("mine", by="Dr Dulcinea")
    write_all(study, tmp_path / "out", "mine")
    assert found_in(tmp_path / "out", [*SECRETS, str(tmp_path)]) == []
    copy = fusion.Study(tmp_path / "out" / "s.h5")
    assert [(s["scoring"], s["by"], s["changed"]) for s in copy.sign_offs] == [
        ("corrected", "signer 1", [])
    ]
    keys = ("ahi", "ahi_range", "severity", "in_doubt", "by_stage", "by_position", "agreement")
    was, now = (s.compare().to_dict()["scorings"].values() for s in (study, copy))
    assert [[row[k] for k in keys] for row in now] == [[row[k] for k in keys] for row in was]
    copy.export(tmp_path / "twice.h5", content="study", anonymize=True, key=tmp_path / "other.csv")
    once, twice = (_store.load(path) for path in (copy.path, tmp_path / "twice.h5"))
    assert (twice.subject, twice.start, twice.inputs) == (once.subject, once.start, once.inputs)
    assert list(twice.scorings) == list(once.scorings)


@pytest.mark.parametrize(
    ("label", "role", "wanted"),
    [
        ("EEG C3-A2", "eeg", "EEG C3-A2"),
        ("THOR RES", "effort", "THOR RES"),
        ("Leg/L", "emg", "Leg/L"),
        ("C4-M1 Smith", "eeg", "C4-M1"),
        ("Flow J.S.", "flow", "Flow"),
        ("Flow L R", "flow", "Flow"),
        ("SpO2 12.03.25", "spo2", "SpO2"),
        ("FlowSmith", "flow", "Flow"),
        ("Поток Иванов", "flow", "Flow"),
        ("Smith", "other", "Signal"),
        ("4711", "other", "Signal"),
    ],
)
def test_a_label_is_made_of_known_words(label, role, wanted):
    assert harmless.labels([replace(recorded(label, 1, 5), role=role)]) == [wanted]


def night_of(patient, days=0, **more):
    night = two_device_night(start=START + dt.timedelta(days), identity={"patient": patient})
    return replace(night, revision=f"{patient}{days}", **more)


def test_a_person_keeps_the_pseudonym_and_the_days_between_nights(tmp_path):
    first, second = (anonymized(night_of(f"E{k} M 29-SEP-1947 Quixote", 9 * k)) for k in (0, 1))
    other = anonymized(night_of("E7 M 01-MAY-1960 Panza", 4))
    assert first.subject == second.subject != other.subject
    assert [night.label for night in (first, second, other)] == ["1", "2", "1"]
    assert (second.start - first.start, other.start) == (dt.timedelta(9), first.start)
    again = anonymized(night_of("E1 M 29-SEP-1947 Quixote", 9, subject="s01"))
    assert (again.subject, again.label, again.start) == (second.subject, "2", second.start)
    assert anonymized(night_of("X X X X", 30, subject="S01")).subject == first.subject
    assert (
        anonymized(night_of("E0 M 29-SEP-1947 Quixote", 0, subject="s02")).subject != first.subject
    )
    assert (
        anonymized(night_of("E7 M 01-MAY-1960 Panza", 4), tmp_path / "k.csv").subject
        != other.subject
    )


def test_people_without_a_name_are_not_taken_for_one():
    found = aliases([Who(patient="X M X X", sha256=digest) for digest in "aba"], None)
    assert found[0] == found[2] and found[0].pseudonym != found[1].pseudonym


def test_the_date_of_a_clock_that_was_never_set_does_not_give_the_shift_away():
    night = night_of("A M X Quixote")
    belt = replace(night.recordings["belt"], start=dt.datetime(1970, 1, 1))
    assert (
        anonymized(replace(night, recordings={**night.recordings, "belt": belt}))
        .recordings["belt"]
        .start
        is None
    )
    unset = replace(night.recordings["psg"], start=dt.datetime(1985, 1, 1, 23))
    later = anonymized(replace(night, revision="b", recordings={**night.recordings, "psg": unset}))
    assert later.start == dt.datetime(2000, 1, 1, 23)


def test_the_key_is_kept_apart_and_never_overwritten(signed, tmp_path):
    told = (
        "export",
        signed.path,
        "-o",
        tmp_path / "set",
        "--content",
        "bids",
        "--anonymize",
        "--key",
    )
    assert "outside" in run(*told, tmp_path / "set" / "key.csv", status=1).stderr
    (other := tmp_path / "list.csv").write_text("name;age\n")
    assert "no key" in run(*told, other, status=1).stderr and other.read_text() == "name;age\n"
    assert str(tmp_path / "key.csv") in run(*told, tmp_path / "key.csv").stderr
    (row,) = csv.DictReader((tmp_path / "key.csv").read_text("utf-8-sig").splitlines())
    assert "Quixote" in row["patient"] and (tmp_path / "set" / f"sub-{row['pseudonym']}").is_dir()


def test_a_cohort_names_nobody_and_has_the_same_statistics(tmp_path):
    lab = tmp_path / "quixote clinic"
    study = worked_on(lab / "a", devices=())
    study.add_scoring(shutil.copy(next(lab.glob("a/psg.edf.*")), lab / "dulcinea.xml"), "psg")
    for seed in (1, 2):
        simulate_night(lab / f"b{seed}", minutes=20, seed=seed, devices=())
    write(lab / "c" / "sancho.edf", b"0       cut short")
    table = write(
        lab / "rocinante.csv",
        "subject,night,files,Age (y),sex,site,phone,toboso_ahi,exclude\n"
        "quixote,2025-03-01,a/night.h5,93,F,Toledo,5550123,30,\n"
        "panza,2025-03-02,b1,51,M,Madrid,5550124,20,\n"
        "panza,2025-03-09,b2,51,M,Madrid,5550124,25,\nsancho,1,c,40,M,Madrid,1,9,\n"
        "teresa,1,d,40,F,Madrid,1,9,left for Paris\n",
    )
    secrets = [*SECRETS, "panza", "sancho", "teresa", "paris", "rocinante", "toledo", "toboso"]
    secrets += ["5550123", "2025-03", str(tmp_path)]
    named = fusion.cohort(table, tmp_path / "named", workers=1, night_reports=False)
    said = run("cohort", table, "-o", out := tmp_path / "out", "--anonymize", "--workers", 1).stderr
    assert found_in(out, secrets) == [] and len(list(out.glob("nights/*/*"))) == 3
    assert "sancho.edf" in said and "phone" in said
    assert sorted(path.name for path in tmp_path.iterdir()) == ["named", "out", lab.name]
    plain = fusion.Cohort(out, out, 0)
    values = [
        sorted(c.table("agreement").query("statistic == 'bias'")["value"].dropna())
        for c in (named, plain)
    ]
    assert values[0] and values[1] == pytest.approx(values[0])
    nights = plain.table("nights").query("scoring == 'reference'")
    assert sorted(nights["covariate.age"]) == [51, 51, 90] and nights["subject"].nunique() == 2
    assert set(nights["covariate.site"]) == {"site 1", "site 2"}
    study.export(tmp_path / "s.h5", content="study", anonymize=True)
    assert _store.load(tmp_path / "s.h5").subject in set(nights["subject"])
    assert indices(fusion.Study(tmp_path / "s.h5")) == indices(study)
    assert (
        "not anonymized"
        in run("cohort", table, "-o", named.folder, "--anonymize", "--force", status=1).stderr
    )
    assert "are anonymized" in run("cohort", table, "-o", out, status=1).stderr


def test_a_table_of_ahis_is_anonymized_too(tmp_path):
    rows = "".join(f"panza{k},{k},{k + k % 3},note{k}\n" for k in range(8))
    table = write(tmp_path / "a.csv", f"subject,psg_ahi,toboso_ahi,remark\n{rows}")
    found = fusion.cohort(table, tmp_path / "out", anonymize=True)
    assert found_in(Path(found.folder), ["panza", "toboso", "note3"]) == []
    assert set(found.table("nights")["scoring"]) == {"psg_ahi", "scoring"}


def test_twins_are_two_people_and_two_folders_first_nights_are_two_nights():
    twins = (
        "E1 M 02-MAY-1991 Daniel_Smith",
        "E2 F 02-MAY-1991 Daniela_Smith",
        "E3 M 02-MAY-1991 David_Smith",
    )
    assert len({anonymized(night_of(twin)).subject for twin in twins}) == 3
    nights = [anonymized(night_of("X", days, subject="p01", label="1")) for days in (0, 30, 0, 30)]
    assert [night.label for night in nights] == ["1", "2", "1", "2"]


@pytest.mark.parametrize("cohort_first", [False, True])
def test_a_night_has_one_pseudonym_merged_or_not(tmp_path, cohort_first):
    files = simulate_night(tmp_path / "lab" / "p01", minutes=10, devices=()).files
    name_patient(files[0], "X X X X")
    steps = [
        lambda: (
            _store.load(
                fusion.merge(files, tmp_path / "a.h5", anonymize=True, report=False).path
            ).subject
        ),
        lambda: fusion.cohort(
            tmp_path / "lab", tmp_path / "out", anonymize=True, night_reports=False
        ).table("flow")["subject"][0],
    ]
    assert len({step() for step in steps[:: -1 if cohort_first else 1]}) == 1


def test_no_name_gets_into_an_anonymized_study_by_an_option(signed, tmp_path):
    signed.export(copy := tmp_path / "a.h5", content="study", anonymize=True)
    bids = ("-o", tmp_path / "set", "--content", "bids")
    assert "is anonymized" in run("export", copy, *bids, "--subject", "Smith", status=1).stderr
    assert (
        "--anonymize"
        in run("export", signed.path, *bids, "--key", tmp_path / "k.csv", status=1).stderr
    )
    assert "no link" in run("export", copy, "-o", tmp_path / "a.mp4", status=1).stderr
    assert not (tmp_path / "set").exists()
