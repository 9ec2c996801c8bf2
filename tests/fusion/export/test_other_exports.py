import datetime as dt
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest

import fusion
import importers
from fusion import _store
from fusion._export.anonymity import anonymized
from importers import EARLIER_WARNING, Clip, Event, InputError, Span
from tests.support import check_layout, recorded, two_device_night, wave


@pytest.fixture
def study(tmp_path):
    return fusion.Study(_store.create(tmp_path / "study.h5", two_device_night()).path)


def test_hdf5_has_every_signal_on_one_grid(study, tmp_path):
    study.export(tmp_path / "out.h5")
    check_layout("export-layout.json", tmp_path / "out.h5")
    with h5py.File(tmp_path / "out.h5") as file:
        times, belt = file["time_s"][:], file["signals/belt/Thorax"][:]
        np.testing.assert_array_equal(times, np.arange(300 * 128) / 128)
        np.testing.assert_allclose(belt[times > 14], wave(times[times > 14]), atol=1e-4)
        assert np.isnan(belt[times < 12.34]).all()
        eeg = study.signal("psg", "EEG C4/M1")
        np.testing.assert_allclose(file["signals/psg/EEG C4_M1"][:], eeg, atol=1e-4)
        assert file["scorings/belt/events"]["onset_s"][0] == pytest.approx(72.37)
        assert file["epochs"]["stage"][-1] == b"R"


def test_parquet_has_signals_events_or_epochs(study, tmp_path):
    path = tmp_path / "out.parquet"
    study.export(path, rate_hz=10, span="overlap")
    table = pd.read_parquet(path)
    assert table["time_s"].iloc[0] == pytest.approx(12.4)
    assert set(table["belt/Position"]) == {2, 6}
    np.testing.assert_allclose(table["belt/Thorax"][40:], wave(table["time_s"][40:]), atol=2e-3)
    study.export(path, content="epochs", force=True)
    pd.testing.assert_frame_equal(pd.read_parquet(path), study.epochs())


@pytest.mark.parametrize(
    ("name", "content"), [("a.xml", "profusion"), ("a.xml", "nsrr"), ("a.csv", None)]
)
@pytest.mark.parametrize("scoring", ["reference", "belt"])
def test_an_exported_scoring_imports_again(study, tmp_path, name, content, scoring):
    study.export(tmp_path / name, content=content, scorings=[scoring])
    found = importers.read([tmp_path / name])[0].scoring
    assert [e.type for e in found.events] == study.events(scoring)["type"].tolist()
    assert [e.onset_s for e in found.events] == pytest.approx(study.events(scoring)["onset_s"])
    if (name, scoring) != ("a.csv", "belt"):
        assert sum(s.duration_s for s in found.stages if s.label == "N2") == 180


@pytest.mark.parametrize("name", ["a.edf", "a.csv"])
def test_scorings_that_share_a_file_come_back_apart(study, tmp_path, name):
    study.export(tmp_path / name)
    (found,) = importers.read([tmp_path / name])
    assert [e.onset_s for e in found.scoring.events if e.type == "hypopnea"] == [70.5]
    (other,) = found.other_scorings.values()
    assert [e.onset_s for e in other.events if e.type == "hypopnea"] == [pytest.approx(72.37)]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.mat", {}, r"\.parquet"),
        ("a.xml", {}, "--scoring"),
        ("a.edf", {"rate_hz": 5}, "only for the signals"),
        ("a.edf", {"from_s": 400}, "empty"),
        ("a.csv", {"content": "signals"}, "cannot hold"),
        ("study.h5", {"force": True}, "one of the inputs"),
    ],
)
def test_an_export_that_makes_no_sense_is_refused(study, tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        study.export(tmp_path / name, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["study.h5"]


def named_night(tmp_path):
    file = tmp_path / "Quixote_1547.edf"
    file.write_text("samples")
    night = two_device_night(
        files=(file,),
        signals=(recorded("Flow Quixote", 10, 300, notes={"transducer": "Quixote's"}),),
        identity={"patient": "MRN77421 M 29-SEP-1947 Quixote_Alonso"},
        findings=(EARLIER_WARNING.found("Quixote_1547.edf has a stray byte"),),
        clips=(Clip(file, "video", 0, 300),),
        arrays={"pictures": np.ones((1, 4, 4), np.uint8)},
    )
    note = Event("other", 5, 0, "Dulcinea called on 2025-03-01")
    scoring = replace(
        night.scorings["reference"],
        events=(note, Event("hypopnea", 70, 12, "Hypopnea, says Dulcinea")),
        source="Quixote_1547",
        origin={"kind": "imported", "files": ["Quixote.xml"]},
    )
    psg, belt = replace(night.recordings["psg"], name="Quixote_1547"), night.recordings["belt"]
    clocks = [night.alignments["psg"], replace(night.alignments["belt"], via="Quixote_1547")]
    return _store.Night(
        psg.name,
        {psg.name: psg, "belt": belt},
        dict(zip((psg.name, "belt"), clocks, strict=True)),
        {"reference": scoring, "Dulcinea": scoring},
        subject="MRN77421",
    )


def readable(path):
    if path.suffix != ".h5":
        return path.read_bytes().decode("latin-1")
    with h5py.File(path) as file:
        texts = [repr(dict(file.attrs))]
        file.visititems(lambda name, node: texts.extend([name, repr(dict(node.attrs))]))
        file.visititems(lambda _, n: texts.append(repr(n[()])) if hasattr(n, "dtype") else None)
    return " ".join(texts)


@pytest.mark.parametrize("name", ["a.edf", "a.h5", "a.parquet", "a.csv", "a.xml"])
def test_an_anonymized_export_holds_no_name_or_true_date(tmp_path, name):
    study = fusion.Study(_store.create(tmp_path / "study.h5", named_night(tmp_path)).path)
    secrets = ("Quixote", "Dulcinea", "MRN77421", "2025-03", "MAR-2025", "01.03.25", "SEP-1947")
    options = {"scorings": ["Dulcinea"], "force": True}
    study.export(tmp_path / name, **options)
    assert any(secret in readable(tmp_path / name) for secret in secrets)
    study.export(tmp_path / name, anonymize=True, **options)
    assert not [secret for secret in secrets if secret in readable(tmp_path / name)]


def test_a_channel_among_the_parameters_is_anonymized_like_its_label(tmp_path):
    night = named_night(tmp_path)
    origin = {"kind": "automatic", "parameters": {"channel": "Flow Quixote", "shortest_s": 10.0}}
    scoring = replace(night.scorings["reference"], origin=origin)
    plain = anonymized(replace(night, scorings={"reference": scoring}))
    assert plain.recordings[plain.reference].signals[0].label == "Flow"
    parameters = plain.scorings["reference"].origin["parameters"]
    assert parameters == {"channel": "Flow", "shortest_s": 10.0}


def test_anonymizing_shifts_all_dates_together(tmp_path):
    night = anonymized(_store.create(tmp_path / "study.h5", named_night(tmp_path)))
    first, second = night.recordings.values()
    assert first.start == dt.datetime(2000, 1, 1, 23, 30)
    assert (second.start - first.start).total_seconds() == 40
    assert "pictures" not in first.arrays
    assert "Quixote" not in readable(_store.create(tmp_path / "other.h5", night).path)


@pytest.mark.parametrize(("change_s", "told"), [(100, "10.0 s get another stage"), (90, None)])
def test_xml_that_moves_a_hypnogram_onto_its_grid_says_so(tmp_path, change_s, told):
    night = two_device_night()
    own = (Span("N2", 0, change_s), Span("R", change_s, 300 - change_s))
    night = replace(night, scorings={"reference": replace(night.scorings["reference"], stages=own)})
    notes = fusion.Study(_store.create(tmp_path / "a.h5", night).path).export(tmp_path / "a.xml")
    assert [told in note for note in notes if "moved onto" in note] == [True] * bool(told)
