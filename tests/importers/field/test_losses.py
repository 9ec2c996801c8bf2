"""What is lost is more than a note, and what is harmless is no doubt or error."""

import io
import re
import zipfile

import numpy as np
import pytest

import fusion
import importers
from importers.formats import registry
from importers.reading.file import File
from importers.tables.roster import read_listing
from tests.importers.examples import EXAMPLES
from tests.importers.field.nights import EVENTS, concerns, lines, recording
from tests.importers.making import counts, one, refusal, write

NOTES = [
    "Remarks on bed 2\n"
    "Start time: a little after half past ten\n"
    "The patient slept on the back.\n"
    "End time: about six\n",
    "Patient could not sleep.\n"
    "Start of the study was late, about 22:30, because of a loose lead.\n"
    "No events, apart from snoring.\n",
    "About the files\n"
    "\n"
    "Line one tells when the session began, as Unix time in UTC.\n"
    "\n"
    "TEMP.csv\n"
    "Skin temperature, in degrees.\n",
    "Time of arrival was 21:15 and the event was calm\n"
    "Duration of the study was 7 h, end at 06:00\n",
    "Der Patient kam zu spät, Beginn 23:10.\nDauer der Messung etwa sieben Stunden, Ende offen.\n",
    "Name, date and time of the study are on the form.\n",
]


@pytest.mark.parametrize("name", ["notes.txt", "night.txt"])
@pytest.mark.parametrize("text", NOTES)
def test_notes_are_skipped_by_name(tmp_path, name, text):
    night, _ = recording(tmp_path), write(tmp_path / name, text)
    batch = importers.load([tmp_path])
    assert [r.files for r in batch.recordings] == [(night,)]
    assert [(f.code, name in f.cause) for f in batch.findings] == [("file-skipped", True)]


@pytest.mark.parametrize("text", [*NOTES[2:4], "Time,Duration\n"])
def test_notes_do_not_stop_an_archive(tmp_path, text):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("HR.csv", "1741996200.000000\n1.000000\n60.00\n61.00\n62.00\n")
        archive.writestr("info.txt", text)
    found = one(write(tmp_path / "session.zip", content.getvalue()))
    assert len(found.signals) == 1 and any("info.txt" in f.cause for f in found.findings)


@pytest.mark.parametrize("form", ["({})", "{}-", "\u2212{}", '"({})"'])
def test_negative_numbers_however_they_are_written(tmp_path, form):
    values = np.round(100 * np.sin(np.arange(600) / 6 - 0.1), 2)
    rows = (f"{k / 10},{form.format(-v) if v < 0 else v}" for k, v in enumerate(values))
    found = one(write(tmp_path / "a.csv", lines("Time (s),Thorax", *rows)))
    np.testing.assert_allclose(found.signals[0].values[:], values, atol=1e-4)


@pytest.mark.parametrize(
    ("cell", "every", "levels"),
    [("9x6", 10, ["doubt"]), ("9x6", 300, ["caution"]), ("ERR", 10, [])],
)
def test_unreadable_readings_weigh_by_their_share(tmp_path, cell, every, levels):
    rows = (f"{k},{96 if (k + 1) % every else cell}" for k in range(600))
    found = one(write(tmp_path / "a.csv", lines("Time (s),SpO2", *rows)))
    assert [level for level, _ in concerns(found)] == levels


@pytest.mark.parametrize("opened", [[4], [0], [2, 6], [8]])
@pytest.mark.parametrize("sign", ",;")
def test_a_quotation_mark_that_is_not_closed_swallows_no_row(tmp_path, opened, sign):
    rows = (
        f"{at},{n},{kind}," + ('"loud' if k in opened else "ok")
        for k, (kind, at, n) in enumerate(EVENTS)
    )
    content = lines("Start,Duration,Event,Note", *rows).replace(",", sign)
    assert counts(one(write(tmp_path / "a.csv", content)).scoring).total() == 9


def test_a_remark_of_two_lines_is_one_cell(tmp_path):
    rows = ("Start,Duration,Event,Note", '5,12,Hypopnea,"loud,\nthen quiet"', "50,12,Hypopnea,ok")
    assert counts(one(write(tmp_path / "a.csv", lines(*rows))).scoring).total() == 2


@pytest.mark.parametrize("blank", ["", " ", "n/a"])
def test_events_without_a_label_are_a_doubt_that_names_them(tmp_path, blank):
    rows = (f"{at},{n},{blank if k in (2, 5) else kind}" for k, (kind, at, n) in enumerate(EVENTS))
    found = one(write(tmp_path / "a.csv", lines("Start,Duration,Event", *rows)))
    assert [f.cause for f in found.findings if f.level == "doubt"] == [
        "Left out line(s) 4, 7, which have no label."
    ]


@pytest.mark.parametrize(
    ("family", "label", "length"),
    [
        ("Cardiac", "PttDrop", 12),
        ("User", "Gain", 0),
        ("Cardiac", "LongRR", 15),
        ("User", "PWADrop", 20),
        ("User", "FilterChange", 0),
    ],
)
def test_a_harmless_label_puts_no_ahi_in_doubt(tmp_path, family, label, length):
    rows = [(family, label, 40 * k, length) for k in range(24)] + [
        ("Respiratory", "Hypopnea", 5, 12)
    ]
    events = "".join(
        '<Event Family="{}" Type="{}" Start="{}" Duration="{}"/>'.format(*row) for row in rows
    )
    content = f"<PatientStudy><ScoringData><Events>{events}</Events></ScoringData></PatientStudy>"
    assert concerns(one(write(tmp_path / "a.rml", content))) == []


def held(path):
    """How much was read: valid samples, beats, events and time with a stage."""
    recordings, amount = importers.read([path]), 0
    for r in recordings:
        amount += sum(np.isfinite(s.values[:]).sum() for s in r.signals) + len(
            [] if r.beats_s is None else r.beats_s
        )
        amount += (
            r.scoring
            and len(r.scoring.events) + sum(s.label != "unscored" for s in r.scoring.stages)
        ) or 0
    told = [
        *(concerns(r) for r in recordings),
        *(concerns(r.scoring) for r in recordings if r.scoring),
    ]
    return amount, any(told)


@pytest.mark.parametrize("reader", registry.READERS, ids=lambda reader: reader.name)
def test_a_note_changes_no_figure(reader, tmp_path):
    """A number of a text file is spoiled; a binary one, whose length is stated, is cut."""
    path = EXAMPLES[reader.name](tmp_path / "a")
    whole, (amount, _) = path.read_bytes(), held(path)
    spoiled = [whole[: len(whole) * 3 // 4]]
    if File.at(path, importers.Hints()).is_text:
        digits = [found.start() for found in re.finditer(rb"\d", whole)]
        spoiled = [whole[:at] + b"1x" + whole[at:] for at in digits[:: len(digits) // 12 + 1]]
    for content in spoiled:
        try:
            left, told = held(write(path, content))
        except importers.InputError:
            continue
        assert left >= amount or told, content[:400]


def test_too_wide_a_table_is_told_so(tmp_path):
    content = lines(*(",".join(map(str, range(k, k + 2500))) for k in range(3)))
    assert "2,500 columns" in refusal(write(tmp_path / "a.csv", content))


def test_a_file_of_parameters_has_a_limit(tmp_path):
    write(tmp_path / "a.toml", "#" * (2 << 20))
    with pytest.raises(fusion.InputError, match="larger than 1 MB"):
        fusion.cohort(tmp_path, tmp_path / "out", parameters_file=tmp_path / "a.toml")


@pytest.mark.parametrize("sidecar", ['{"stage": {"Levels": ', "[1, 2]", "\xff"])
def test_a_malformed_sidecar_is_told_of(tmp_path, sidecar):
    write(tmp_path / "sub-1_events.json", sidecar, "latin-1")
    table = write(tmp_path / "sub-1_events.tsv", "onset\tduration\ttrial_type\n5\t12\tHypopnea\n")
    assert concerns(one(table)) == [("caution", "sidecar-unreadable")]
    assert "sub-1_events.json" in refusal(
        write(table, "onset\tduration\tstage\n0\t30\t4\n30\t30\t2\n")
    )


@pytest.mark.parametrize(
    "units", [",/h,/h,years", "[],[1/h],[1/h],[y]", "unit,events/h,per hour,-"]
)
def test_a_subject_table_may_have_a_row_of_units(tmp_path, units):
    table = read_listing(
        write(
            tmp_path / "a.csv",
            lines("subject,psg_ahi,video_ahi,age", units, "h,1,2,50", "b,3,4,60"),
        )
    )
    assert table.columns[0].texts() == ["h", "b"]


def test_a_subject_table_pasted_in_a_code_fence_gains_no_subject(tmp_path):
    pasted = lines("```csv", "subject,psg_ahi,video_ahi", "h,1,2", "b,3,4", "```")
    assert read_listing(write(tmp_path / "a.csv", pasted)).columns[0].texts() == ["h", "b"]


@pytest.mark.parametrize(
    "rows", [("-,-,", "100.5,12,Hypopnea"), ("\uff11\uff10\uff10\uff0e\uff15,12,Hypopnea",)]
)
def test_dashes_for_units_and_wide_digits_lose_no_row(tmp_path, rows):
    table = lines("onset,duration,event", *rows, "200.5,14,Hypopnea", "300.5,11,Hypopnea")
    found = one(write(tmp_path / "a.csv", table))
    assert [event.onset_s for event in found.scoring.events] == [100.5, 200.5, 300.5]
    assert not concerns(found)
