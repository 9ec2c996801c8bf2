"""BIDS data sets: valid, readable by others, and read back."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import fusion
from fusion._simulation.night import simulate_night
from tests.fusion.export.sharing import indices, unpacked, validator_errors, worked_on
from tests.support import run


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """One patient's two nights, the second not merged, and another's home test alone."""
    folder = tmp_path_factory.mktemp("lab")
    worked_on(folder / "müller" / "night1")
    simulate_night(folder / "müller" / "night2", minutes=20, seed=6, devices=())
    simulate_night(folder / "home", minutes=20, seed=7, devices=("hsat",))
    for file in (folder / "home").glob("psg*"):
        file.unlink()
    return folder


@pytest.fixture(scope="module")
def data_set(lab, tmp_path_factory):
    run("export", lab, "-o", root := tmp_path_factory.mktemp("bids") / "set", "--content", "bids")
    return root


def test_the_validator_finds_no_error_in_a_psg_a_home_test_and_a_cohort(data_set):
    assert (data_set / "sub-muller/ses-2/eeg/sub-muller_ses-2_task-sleep_eeg.edf").exists()
    assert len(list(data_set.glob("sub-home/ses-1/beh/*_physio.tsv.gz"))) > 1
    assert validator_errors(data_set) == []


def test_the_validator_finds_no_error_in_an_anonymized_part_of_a_night(signed, tmp_path):
    signed.export(tmp_path / "set", content="bids", anonymize=True, from_s=100.5, to_s=700)
    assert validator_errors(tmp_path / "set") == []
    (session,) = tmp_path.glob("set/sub-*/ses-1")
    again = fusion.merge(session, tmp_path / "again.h5", report=False)
    first = signed.events("mine").query("onset_s > 101").iloc[0]
    assert first["onset_s"] - 100 == pytest.approx(
        again.events("reference").query("onset_s > 1").iloc[0]["onset_s"]
    )
    assert float(again.to_reference("hsat", 0)) == pytest.approx(0)


@pytest.mark.filterwarnings("ignore")
def test_mne_bids_reads_the_psg_with_the_leading_scoring(lab, data_set):
    mne_bids = pytest.importorskip("mne_bids", reason="it needs `pip install mne-bids`")
    path = mne_bids.BIDSPath("muller", "1", "sleep", datatype="eeg", root=data_set)
    raw, study = (
        mne_bids.read_raw_bids(path, verbose="error"),
        fusion.Study(lab / "müller/night1/night.h5"),
    )
    assert {"resp", "misc"} <= set(raw.get_channel_types())
    texts, events = list(raw.annotations.description), study.events("mine")
    onsets = raw.annotations.onset[[text == "Hypopnea" for text in texts]]
    assert list(onsets) == pytest.approx(list(events.query("type == 'hypopnea'")["onset_s"]))
    assert "Sleep stage N2" in texts and any(text.startswith("Position ") for text in texts)


def test_a_physio_file_is_on_the_common_clock_and_says_how_well(lab, data_set):
    study = fusion.Study(lab / "müller/night1/night.h5")
    for file in data_set.glob("sub-muller/ses-1/eeg/*hsat*_physio.tsv.gz"):
        about = json.loads(file.with_name(file.name.replace("tsv.gz", "json")).read_text())
        table = pd.read_csv(file, sep="\t", names=about["Columns"], na_values="n/a")
        times = about["StartTime"] + np.arange(len(table)) / about["SamplingFrequency"]
        own = study.signal("hsat", label := about["Columns"][0])
        assert np.corrcoef(np.interp(times, own.index, own), table[label].ffill())[0, 1] > 0.98
        assert 0 < about["Clock"]["uncertainty_s"] < 2
    assert about["StartTime"] == pytest.approx(study.to_reference("hsat", 0))
    table = pd.read_csv(data_set / "participants.tsv", sep="\t", index_col=0)
    assert table.loc["sub-muller", "sex"] == "F" and 70 < table.loc["sub-muller", "age"] < 89


def test_a_cohort_reads_the_data_set_back(lab, data_set, tmp_path):
    found = fusion.cohort(data_set, tmp_path / "out", workers=1, night_reports=False)
    flow = found.table("flow")
    assert list(flow["subject"] + flow["night"]) == ["sub-home1", "sub-muller1", "sub-muller2"]
    assert "failed" not in set(flow["status"]) and not found.warnings
    row = found.table("nights").query("night == '1' and scoring == 'reference'").iloc[0]
    assert (row["events"], row["hours"]) == indices(fusion.Study(lab / "müller/night1/night.h5"))[
        "all"
    ]
    assert "hsat" in set(found.table("nights").query("subject == 'sub-home'")["source"])


def test_nights_are_added_to_a_data_set_and_none_is_lost(lab, data_set, signed, tmp_path):
    root = shutil.copytree(data_set, tmp_path / "set")
    (root / "participants.tsv").write_text("participant_id\thand\nsub-home\tL\nsub-muller\tR\n")
    before, told = unpacked(root), ("export", signed.path, "-o", root, "--content", "bids")
    assert "another night" in run(*told, "--subject", "home", "--force", status=1).stderr
    assert "capitals" in run(*told, "--subject", "Home", status=1).stderr
    assert "is not anonymized" in run(*told, "--anonymize", status=1).stderr
    assert unpacked(root) == before
    run(*told)
    assert (root / "participants.tsv").read_text().splitlines()[2:] == [
        "sub-muller\tR",
        "sub-quixote\tn/a",
    ]
    assert "--force" in run(*told, status=1).stderr
    run(*told, "--force", "--scoring", "mine")
    assert not (root / "derivatives/sleep-fusion/sub-quixote/ses-1").exists()
    shutil.rmtree(root / "sub-home")
    done = fusion.export_nights(lab, root)
    assert [path.parent.name for path in done.files] == ["sub-home"]
    assert sum("there already" in line for line in done) == 2


def test_a_folder_with_other_files_is_not_made_a_data_set(signed, tmp_path):
    (tmp_path / "letter.txt").write_text("Dear colleague")
    with pytest.raises(fusion.InputError, match="holds other files"):
        signed.export(tmp_path, content="bids", force=True)


@pytest.mark.parametrize(
    "pattern", ["eeg/*_events.tsv", "eeg/*Hz_physio.json", "eeg/*.gz", "*scans.json"]
)
def test_a_damaged_file_of_a_session_is_named(data_set, tmp_path, pattern):
    session = shutil.copytree(data_set, tmp_path / "set") / "sub-muller/ses-1"
    file = next(session.glob(pattern))
    file.write_bytes(file.read_bytes()[:-9].replace(b"0", b"x", 30))
    with pytest.raises(fusion.InputError, match=file.name):
        fusion.info(session)


def test_a_session_without_its_derivatives_says_what_it_lacks(data_set, tmp_path):
    session = shutil.copytree(data_set / "sub-muller", tmp_path / "sub-muller") / "ses-1"
    causes = [found["cause"] for found in fusion.info(session)["findings"]]
    assert any("The scoring reference is not read" in cause for cause in causes)
