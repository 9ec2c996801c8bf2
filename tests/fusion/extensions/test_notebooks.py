"""What a notebook gets from a study."""

import datetime as dt
import sys
from dataclasses import replace

import h5py
import numpy as np
import pytest
from lxml import html

import fusion
from fusion import _store
from importers import Finding
from sync import Alignment
from tests.support import START, recorded, two_device_night, wave


def study_of(tmp_path, night):
    return fusion.Study(_store.create(tmp_path / "a.h5", night).path)


def test_mne_gets_volts_on_the_common_clock_with_events_and_gaps(tmp_path):
    eeg = recorded("C4-M1", 128, 300, unit="µV", role="eeg")
    raw = study_of(tmp_path, two_device_night(signals=(eeg,))).to_mne()
    assert raw.ch_names == ["C4-M1", "belt/Thorax", "belt/Position"]
    assert raw.get_channel_types() == ["eeg", "resp", "misc"]
    assert raw.info["meas_date"] == START.replace(tzinfo=dt.UTC)
    np.testing.assert_allclose(raw.get_data("C4-M1")[0], eeg.values[:] * 1e-6, rtol=1e-6)
    np.testing.assert_allclose(raw.get_data()[1, 2000:], wave(raw.times[2000:]), atol=1e-3)
    marks = {(m["description"], round(m["onset"], 2)): m for m in raw.annotations}
    assert {("Obstructive apnea", 140), ("Hypopnea [belt]", 72.37)} <= marks.keys()
    gap = marks["BAD_no_data", 0]
    assert gap["ch_names"] == ("belt/Thorax", "belt/Position")
    assert gap["duration"] == pytest.approx(12.34, abs=0.01)


def test_a_part_for_mne_keeps_its_events_in_place(tmp_path):
    study = study_of(tmp_path, two_device_night(start=None))
    raw = study.to_mne(channels=["belt"], scorings=["reference"], from_s=120, to_s=200, rate_hz=10)
    np.testing.assert_allclose(raw.get_data()[0], wave(120 + raw.times), atol=2e-3)
    assert (raw.n_times, raw.annotations.onset[raw.annotations.duration == 20][0]) == (800, 20)


def test_mne_is_not_given_a_study_without_a_word_on_what_it_lacks(tmp_path):
    night = two_device_night()
    night = replace(night, alignments={**night.alignments, "belt": Alignment("unaligned", None)})
    with pytest.warns(UserWarning, match="belt") as caught:
        assert len(study_of(tmp_path, night).to_mne().ch_names) == 2
    assert any("not in the export" in str(warning.message) for warning in caught)


def test_the_figure_is_matplotlibs_and_shows_itself(tmp_path):
    figure = study_of(tmp_path, two_device_night()).figure()
    assert {text.get_text() for text in figure.texts} >= {"reference", "belt"}
    assert figure.axes[0].get_xlim() == (0, 300)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_summaries_show_doubts_before_figures_and_run_nothing(tmp_path):
    doubt = Finding("test", "doubt", "belt", "<script>Look.</script>", "")
    study = study_of(tmp_path, replace(two_device_night(), findings=(doubt,)))
    for shown in (study, study.compare()):
        page = html.fromstring(shown._repr_html_())
        text = " ".join(page.itertext())
        assert text.index("<script>Look.") < text.index("AHI\xa030.0")
        assert page.xpath("//tr[th='belt']/td[.='in doubt']")
        assert not page.xpath("//script")
    assert "12.34" in study._repr_html_()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows replaces no file that is open")
def test_a_study_can_be_changed_while_h5py_reads_it(tmp_path):
    study = study_of(tmp_path, two_device_night())
    with h5py.File(study.path):
        study.set_clock("belt", offset_s=3)
    assert fusion.Study(study.path).to_reference("belt", 0) == 3
