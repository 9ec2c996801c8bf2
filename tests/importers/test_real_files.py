"""The real files of shared/data give the values in its README."""

import csv
import datetime as dt
from dataclasses import replace
from itertools import permutations

import edfio
import numpy as np
import pytest

import importers
from importers.plausibility.scorings import oddities
from importers.tables.roster import is_summary, read_listing
from tests.importers.making import counts, epochs, one, warned

SIGNAL_FILES = [
    ("edf/short_psg.edf", "1989-04-24 16:13:00", 7, {100, 1}, 300),
    ("edf/test_uneven_samp.edf", "2000-07-13 12:05:48", 2, {100, 12.8}, 110),
    ("edf/test_edf_stim_channel.edf", "2015-06-02 10:41:57", 25, {128}, 9.59375),
    ("edf/invalid_date_time.edf", "None", 2, {100, 12.8}, 110),
    ("edfplus/edfAnnonC.edf", "2000-01-01 14:15:16.700000", 2, {30000, 20000}, 1.2),
    ("edfplus/test_subsecond.edf", "2020-01-24 04:05:56.394531", 1, {128}, 698),
    ("edfplus/duplicate_channel_labels.edf", "2018-04-01 14:12:44", 3, {250}, 10),
    ("edfplus/edfplus_blank_id_fields.edf", "2020-02-02 02:20:20", 8, {250}, 73),
    ("bdf/biosemi_mk2.bdf", "2016-05-16 13:56:28", 2, {2048}, 3),
    ("bdf/test_bdf_stim_channel.bdf", "2015-03-19 08:04:01", 4, {500}, 10),
    (
        "bdf/test_generator_datarec_generator_2.bdf",
        "2000-01-01 00:00:00",
        5,
        {500, 400, 250, 487.5, 499.5},
        30,
    ),
]
SCORINGS = [
    ("edfplus_annotations_only/SC4001EC-Hypnogram.edf", (1997, 58, 250, 220, 125, 230), {}),
    ("edfplus_annotations_only/test_edfann.edf", (151, 109, 430, 23, 141, 0), {"other": 2}),
    (
        "compumedics_xml/learn-nsrr01.xml",
        (477, 109, 523, 17, 238, 0),
        {"hypopnea": 361, "obstructive_apnea": 37, "desaturation": 254, "arousal": 194},
    ),
    ("nox/noxturnal_events_example_unicode.csv", (213, 66, 466, 364, 249, 0), {"arousal": 22}),
    (
        "nox/noxturnal_events_example_unicode_2.csv",
        (169, 38, 354, 141, 146, 0),
        {"obstructive_apnea": 114, "mixed_apnea": 1, "hypopnea": 89},
    ),
    ("domino_txt/AP01", (506, 87, 178, 103, 38, 0), {"hypopnea": 125, "obstructive_apnea": 36}),
    ("domino_txt/AP02", (174, 134, 356, 155, 56, 11), {"hypopnea": 181, "obstructive_apnea": 5}),
    ("remlogic_txt/mecsleep01_psg.txt", (519, 34, 498, 276, 118, 0), {}),
    ("remlogic_txt/mecsleep34_psg.txt", (193, 3, 647, 221, 77, 0), {}),
    ("bids", (200, 57, 398, 172, 87, 1), {}),
]


@pytest.mark.parametrize(("name", "start", "count", "rates", "seconds"), SIGNAL_FILES)
def test_signals_are_as_listed_and_as_edfio_reads_them(shared, name, start, count, rates, seconds):
    path = shared / "formats" / name
    recording = one(path)
    assert (str(recording.start), len(recording.signals)) == (start, count)
    assert {signal.rate_hz for signal in recording.signals} == rates
    assert recording.duration_s == pytest.approx(seconds)
    if recording.start:
        theirs = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path.read_bytes())
        for signal, other in zip(recording.signals, theirs.signals, strict=True):
            np.testing.assert_array_equal(signal.samples[:], other.digital)
            np.testing.assert_allclose(signal.values[:], other.data, atol=1e-6)


@pytest.mark.parametrize(("name", "stages", "events"), SCORINGS)
def test_scorings_are_as_listed(shared, name, stages, events):
    recording = one(shared / "formats" / name)
    scoring = recording.scoring
    found = epochs(scoring)
    assert tuple(found.get(s, 0) for s in ("W", "N1", "N2", "N3", "R", "unscored")) == stages
    assert {kind: counts(scoring)[kind] for kind in events} == events
    assert scoring.scores_breathing == ("hypopnea" in events)
    assert not warned(recording, "Unknown labels")
    assert {found.level for found in recording.findings} <= {"note"}


def test_gaps_of_edf_plus_d(shared):
    signal = one(shared / "formats/edfplus/edfPlusD.edf").signals[0]
    assert signal.spans == [(0, 1), (2, 3), (4, 10), (12, 13), (15, 16), (19, 20)]


@pytest.mark.parametrize(
    ("name", "count", "first_s"),
    [("edfAnnonC", 8, 0.049), ("test_subsecond", 4, 1.9511719), ("test_utf8", 5, 1.5566407)],
)
def test_annotations_count_from_the_first_sample(shared, name, count, first_s):
    found = one(shared / f"formats/edfplus/{name}.edf").scoring.events
    assert (len(found), found[0].onset_s) == (count, pytest.approx(first_s))


def test_nox_channels(shared):
    recording = one(shared / "formats/nox/nox_a1_french.edf")
    assert (len(recording.signals), recording.duration_s, recording.scoring) == (89, 120, None)
    assert "C3 Impédance" in [signal.label for signal in recording.with_role("other")]
    labels = {
        role: [signal.label for signal in recording.with_role(role)]
        for role in ("effort", "spo2", "pulse", "position", "snore")
    }
    assert labels == {
        "effort": ["Abdomen", "RIP Sum", "Chest"],
        "spo2": ["Saturation", "SpO2 B-B"],
        "pulse": ["Heart Rate", "Pulse"],
        "position": ["PosAngle"],
        "snore": ["Snoring"],
    }


def test_domino_starts_and_saturation(shared):
    first, second = importers.read([shared / "formats/domino_txt"])
    assert (first.name, first.start) == ("AP01", dt.datetime(2024, 5, 30, 20, 59))
    assert (second.name, second.start) == ("AP02", dt.datetime(2024, 5, 30, 21, 22, 30))
    (spo2,) = first.with_role("spo2")
    assert (spo2.rate_hz, len(spo2.samples), len(spo2.runs)) == (4, 109_398, 1)
    assert np.nanmin(spo2.values[:]) > 50


def test_remlogic_start_and_positions(shared):
    recording = one(shared / "formats/remlogic_txt/mecsleep01_psg.txt")
    assert recording.start == dt.datetime(2013, 6, 10, 21, 22, 40)
    supine = sum(span.duration_s for span in recording.scoring.positions if span.label == "supine")
    assert supine == 203 * 30


def test_cpap_card_is_two_nights_whose_apneas_are_where_the_flow_is_quiet(shared):
    batch = importers.load([shared / "formats/resmed_cpap"])
    assert warned(batch, "20241208_023701_BRP.edf") and warned(batch, "STR.edf")
    assert len(batch.recordings) == 2
    for night in batch.recordings:
        assert np.isnan(night.with_role("spo2")[0].values[:]).all()
        (flow,) = night.with_role("flow")
        apneas = [event for event in night.scoring.events if event.type == "central_apnea"]
        assert len(apneas) == 2
        for apnea in apneas:
            times = np.arange(apnea.onset_s, apnea.end_s, 0.04)
            assert flow.at(times).std() < flow.at(times + apnea.duration_s).std()


def _ahi(scoring):
    asleep = sum(s.duration_s for s in scoring.stages if s.label in importers.SLEEP_STAGES)
    return sum(event.type in importers.AHI_TYPES for event in scoring.events) / asleep * 3600


def test_ucddb_folder_gives_the_published_ahi(shared):
    rows = list(csv.DictReader((shared / "ucddb/subjects.csv").read_text().splitlines()))
    nights = importers.read([shared / "ucddb"])
    assert [night.name for night in nights] == [row["record"] for row in rows]
    for night, row in zip(nights, rows, strict=True):
        published = 48.2 if night.name == "ucddb028" else int(row["published_ahi"])
        assert _ahi(night.scoring) == pytest.approx(published, abs=1)
        assert all(0 <= e.onset_s < night.scoring.stages[-1].end_s for e in night.scoring.events)
    assert nights[0].scoring.events[0].onset_s == 18 * 60 + 9  # 00:29:13 less 00:11:04


def test_hypnograms_with_their_stages_mixed_up_are_doubted(shared):
    """The figures of docs/formats.md."""
    paths = [
        shared / "ucddb",
        *(shared / "formats" / name for name, _, _ in SCORINGS[:5] + SCORINGS[7:]),
    ]
    paths += sorted((shared / "formats/domino_txt").glob("*/Sleep*"))
    nights = [night for path in paths for night in importers.read([path])]

    def odd(night, order):
        names = dict(zip(("N1", "N2", "N3", "R"), order, strict=True))
        stages = [replace(s, label=names.get(s.label, s.label)) for s in night.scoring.stages]
        found = oddities(replace(night.scoring, stages=stages), night)
        return any(finding.code == "hypnogram-implausible" for finding in found)

    right, *wrong = (
        sum(odd(n, order) for n in nights) for order in permutations(("N1", "N2", "N3", "R"))
    )
    assert (len(nights), right) == (23, 0) and sum(wrong) >= 0.8 * 23 * 23


def test_beats(shared):
    beats = one(shared / "two_clocks/S18_1_bed.csv").beats_s
    assert beats[:2].tolist() == [0.005, 1.82]


@pytest.mark.parametrize(
    ("name", "start", "roles", "rate_hz", "count"),
    [
        ("formats/actigraphy/ActiGraph61.csv", "2016-08-15 21:35:00", "movement", 1 / 5, 990),
        ("formats/actigraphy/Actiwatch.csv", "2019-11-23 06:00:00", "movement", 1 / 15, 860),
        ("formats/actigraphy/ax3_testfile.cwa", "2019-02-26 10:55:06", "acceleration", 99, 17400),
        (
            "formats/actigraphy/GENEActiv_testfile.bin",
            "2013-05-30 10:12",
            "acceleration",
            85.7,
            5031,
        ),
        ("formats/wfdb", "1994-08-15 17:27:45", "ecg", 500, 300_000),
        ("formats/wfdb", "1994-08-15 17:27:45", "effort", 125, 75_000),
        ("ring_and_watch/ring.csv", "2020-02-07 23:43:18", "spo2 pulse movement", 1 / 4, None),
    ],
)
def test_research_devices(shared, name, start, roles, rate_hz, count):
    recording = one(shared / name)
    assert str(recording.start).startswith(start)
    for role in roles.split():
        signal = recording.with_role(role)[0]
        assert signal.rate_hz == pytest.approx(rate_hz, rel=0.002)
        assert count in (None, len(signal.samples))
    concerns = [found.code for found in recording.findings if found.level != "note"]
    assert concerns == ["file-cut-short"] * ("GENEActiv" in name)


@pytest.mark.parametrize(
    ("name", "channels", "samples", "rate_hz", "markers"),
    [
        ("minimal", 3, 9, 10, 9),
        ("clock_resets", 8, 27_815, 100, 175),
        ("empty_streams", 1, 10, 1, 1),
    ],
)
def test_xdf(shared, name, channels, samples, rate_hz, markers):
    signals, notes = importers.read([shared / f"formats/xdf/{name}.xdf"])
    assert [(len(s.samples), s.rate_hz) for s in signals.signals] == [(samples, rate_hz)] * channels
    assert len(notes.scoring.events) == markers


ALICE = {"W": 4, "N1": 2, "N2": 16, "N3": 8, "R": 10}
CYCLE = {"W": 4, "N1": 4, "N2": 12, "N3": 8, "R": 12}
CASES = [
    ("alice-stage-codes", 1200, ALICE, {}),
    ("alice-stage-csv", 1200, ALICE, {}),
    ("wfdb-last-stage", 3600, {"W": 9, "N2": 50, "R": 60}, {"obstructive_apnea": 10}),
    ("wfdb-apn-no-apnea", 3600, {}, {}),
    (
        "headerless-events-as-stages",
        1200,
        {},
        {"obstructive_apnea": 1, "hypopnea": 2, "desaturation": 1},
    ),
    ("mne-orig-time", 1200, CYCLE | {"R": 2}, {}),
    ("duration-heading/events.csv", 714, {}, {"obstructive_apnea": 1, "hypopnea": 2}),
    ("oscar-details", 3480, {}, {"obstructive_apnea": 5, "central_apnea": 2, "hypopnea": 3}),
    ("rdann-text", 1200, {"W": 4, "N1": 4, "N2": 32}, {}),
    ("xlsx-side-notes", 1200, CYCLE, {"obstructive_apnea": 4}),
    ("visbrain-hypnogram", 1200, CYCLE, {}),
]


@pytest.mark.parametrize(("name", "seconds", "stages", "events"), CASES)
def test_scorings_that_once_went_wrong(shared, name, seconds, stages, events):
    recording = one(shared.parent / "cases/tables" / name)
    assert recording.duration_s == seconds
    assert (epochs(recording.scoring), counts(recording.scoring)) == (stages, events)


@pytest.mark.parametrize(
    ("name", "roles", "rate_hz", "count", "first"),
    [
        ("vihealth-russian", "spo2 pulse movement", 1 / 4, 600, 96),
        ("empatica-e4/remedy.toml", "pulse", 1, 600, 60),
        ("o2ring-s-binary", "spo2 pulse movement", 1, 1800, 96),
        ("actigraph-csv", "movement movement movement other", 1 / 15, 80, 0),
        ("withings-raw", "pulse", 1 / 60, 20, 58),
    ],
)
def test_signals_that_once_went_wrong(shared, name, roles, rate_hz, count, first):
    recording = one(shared.parent / "cases/tables" / name)
    assert recording.start == dt.datetime(2025, 3, 14, 23, 50)
    found = [(s.role, s.rate_hz, len(s.samples)) for s in recording.signals]
    assert found == [(role, rate_hz, count) for role in roles.split()]
    assert recording.signals[0].values[:1] == [first]


def test_a_cohorts_rows_of_means(shared):
    subjects = read_listing(shared.parent / "cases/tables/cohort-summary-rows.csv").columns[0]
    assert sum(not is_summary(name) for name in subjects.texts()) == 20
