"""Files that could be read wrongly give the right result, a warning or a refusal."""

import datetime as dt
import zipfile

import pytest

import importers
from importers.formats import parquet, spreadsheets
from tests.importers.making import (
    START,
    counts,
    edf,
    epochs,
    events,
    one,
    refusal,
    spans,
    warned,
    write,
)

DOMINO = "Signal ID: {}\nStart Time: 3/16/2024 11:00:00 PM\nSignal Type: {}\n\n{}\n"


@pytest.mark.parametrize("flow", ["", ",0.5"], ids=["alone", "beside a signal"])
def test_a_label_on_every_sample_is_one_event(tmp_path, flow):
    rows = "".join(f"{n},{'Apnea' * (20 <= n < 35)}{flow}\n" for n in range(60))
    path = write(tmp_path / "a.csv", f"Time,Event{',Flow' * bool(flow)}\n{rows}")
    assert events(one(path)) == [("apnea", 20, 15)]


def test_samples_that_all_have_a_label_stay_samples(tmp_path):
    rows = "".join(f"{n},{'Apnea' if n >= 20 else 'Normal'},0.5\n" for n in range(60))
    recording = one(write(tmp_path / "a.csv", "Time,Event,Flow\n" + rows))
    assert recording.with_role("flow") and ("apnea", 20, 40) in events(recording)


def test_snores_that_follow_each_breath_stay_apart(tmp_path):
    rows = "".join(f"{4 * n + n % 2 / 4},Snore\n" for n in range(30))
    assert counts(one(write(tmp_path / "a.csv", "Time,Event\n" + rows)).scoring) == {"snore": 30}


def test_events_with_further_numbers_are_not_samples(tmp_path):
    content = "Time,Event,Kesto[s],Nadir\n10,Apnea,12,88\n95,Hypopnea,20,91\n400,Apnea,11,85\n"
    recording = one(write(tmp_path / "a.csv", content))
    assert events(recording) == [("apnea", 10, 12), ("hypopnea", 95, 20), ("apnea", 400, 11)]
    assert not recording.signals and warned(recording, "'Kesto[s]' is read as the duration")


def test_a_remark_does_not_turn_ends_into_durations(tmp_path):
    rows = "".join(f"{n * 100}\t{n * 100 + 2}\tsnore\n" for n in range(1, 9))
    assert {e[2] for e in events(one(write(tmp_path / "a.txt", rows + "checked\n")))} == {2}


def test_elapsed_times_are_not_taken_for_clock_times(tmp_path):
    psg = edf(tmp_path / "a.edf", seconds=7200)
    rows = ",Stage\n00:00:00,W\n00:00:30,N2\n00:01:00,N2\n"
    assert "ambiguous" in refusal(psg, write(tmp_path / "a.csv", "Time" + rows))
    stages = one(psg, write(tmp_path / "a.csv", "Elapsed" + rows)).scoring.stages
    assert spans(stages) == [("W", 0, 30), ("N2", 30, 60)]
    either = one(psg, write(tmp_path / "a.csv", "Start,Duration,Event\n00:10:00,12,Apnea\n"))
    assert events(either) == [("apnea", 4200, 12)] and warned(either, "'Elapsed'")


def test_twelve_hour_times_need_am_and_pm(tmp_path):
    content = "Start,Duration,Event\n11:30:00,10,Apnea\n12:40:00,10,Apnea\n01:10:00,10,Apnea\n"
    assert "line 4: '01:10:00' is ambiguous" in refusal(write(tmp_path / "a.csv", content))


def test_a_spreadsheets_fractions_of_a_day(tmp_path):
    rows = "".join(f"{(86398 + n) % 86400 / 86400:.9f},95\n" for n in range(5))
    (signal,) = one(write(tmp_path / "a.csv", "Time,SpO2\n" + rows)).signals
    assert (signal.rate_hz, signal.spans) == (1, [(0, 5)])


@pytest.mark.parametrize(("heading", "suffix"), [("Start", "Z"), ("Time (UTC)", "")])
def test_times_in_utc_need_the_time_zone(tmp_path, heading, suffix):
    content = f"{heading},Duration,Event\n2024-03-16T22:01:00{suffix},12,Apnea\n"
    files = edf(tmp_path / "a.edf"), write(tmp_path / "a.csv", content)
    assert warned(one(*files), "UTC")
    assert events(one(*files, timezone="Europe/Paris")) == [("apnea", 60, 12)]


def test_events_listed_twice_and_stages_that_disagree_are_reported(tmp_path):
    content = "onset,duration,event\n0,30,N2\n0,30,N3\n10,15,Apnea\n11,15,Apnea\n"
    recording = one(write(tmp_path / "a.csv", content))
    assert warned(recording, "Each counts") and warned(recording, "later row")


def test_an_empty_column_is_reported(tmp_path):
    assert warned(one(write(tmp_path / "a.csv", "t,x,SpO2\n0,1,\n1,2,\n")), "'SpO2' has no values")


def test_a_watchpat_flag_of_zero_is_not_set_however_it_is_written(tmp_path):
    heading = "Time;WP Stages;SpO2;A/H central-3% (Last second)\n"
    rows = "".join(f"{n};WK;95;{int(n == 19)},00\n" for n in range(30))
    assert events(one(write(tmp_path / "a.csv", heading + rows))) == [("central_apnea", 10, 10)]


@pytest.mark.parametrize(
    ("name", "kind", "row"),
    [
        ("FlowD\\flow", "Impuls", "Hypopnea; 15; N1;x 16.03.2024 23:59:55,500"),
        ("SchlafProfil\\profil", "Discret", "16.03.2024 23:00:00\t000; Wake"),
        ("SpO2", "SPO2_Type", "16.03.2024 23:00:00;250; 95"),
    ],
)
def test_domino_rows_that_a_spreadsheet_changed_are_refused(tmp_path, name, kind, row):
    assert "line 5" in refusal(write(tmp_path / "a.txt", DOMINO.format(name, kind, row)))


def test_a_polygraphs_title_and_unknown_sections_change_nothing(tmp_path):
    row = "Inizio: 23:50:0{}; Durata [ms]: 12000; Evento: Apnea ostruttiva; (auto)\n"
    content = (
        "Saved 07.05.2025\n[Event-Exportdatei]\n[Data]\n16.03.2024\n[Ora]\n23:00:00\n"
        f"Flusso\n1\n{row.format(0)}Somma\n1\n{row.format(2)}"
    )
    recording = one(write(tmp_path / "a.txt", content))
    assert (recording.start, counts(recording.scoring)) == (START, {"obstructive_apnea": 1})


def test_a_ucddb_line_that_is_no_epoch_is_reported(tmp_path):
    recording = one(write(tmp_path / "ucddb001_stage.txt", "#N/A\n0.0\n1\n3\n"))
    assert epochs(recording.scoring) == {"W": 1, "R": 1, "N2": 1}
    assert warned(recording, "not counted as epochs")


def test_an_absurd_rate_is_refused(tmp_path):
    assert "1,000,000 Hz" in refusal(edf(tmp_path / "a.edf", duration="1e-9"))


def test_a_manifest_that_notepad_renamed_is_named(tmp_path):
    assert "Remove the .txt" in refusal(write(tmp_path / "night.toml.txt", "[sources.psg]"))


def test_one_text_that_fills_every_row_of_parquet_is_refused(tmp_path, monkeypatch):
    import pyarrow as pa
    import pyarrow.parquet as pq

    def table(text):
        pq.write_table(pa.table({"onset": range(0, 3000, 30), "event": [text] * 100}), path)
        return path

    path = tmp_path / "a.parquet"
    monkeypatch.setattr(parquet, "LARGEST_UNPACKED", 50_000)
    assert counts(one(table("Apnea")).scoring) == {"apnea": 100}
    assert "limit" in refusal(table("x" * 1000))


def workbook(path, text):
    import openpyxl

    book = openpyxl.Workbook()
    for row in [["Start", "Event"], *([START + dt.timedelta(minutes=n), text] for n in range(99))]:
        book.active.append(row)
    book.save(path)
    return path


def test_one_text_that_fills_every_row_of_a_sheet_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "LARGEST_UNPACKED", 100_000)
    assert "limit" in refusal(workbook(tmp_path / "a.xlsx", "x" * 2000))


def test_a_spreadsheet_with_entities_is_refused(tmp_path):
    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx", "Apnea"), "a") as archive:
        archive.writestr("xl/more.xml", '<!DOCTYPE a [<!ENTITY e "ee">]><a>&e;</a>')
    assert "entities" in refusal(tmp_path / "a.xlsx")


def test_an_archive_whose_size_cannot_be_bounded_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.mmrx", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("a.edf", bytes(100))
    assert "packed in a way" in refusal(tmp_path / "a.mmrx")


def test_prose_that_looks_a_little_like_a_table_is_skipped_in_a_folder(tmp_path):
    (tmp_path / "pulse.csv").write_text("time_s,Pulse\n" + "".join(f"{k},60\n" for k in range(90)))
    lines = [f"- clip {k} was taken from tape {k}" for k in range(200)]
    (tmp_path / "notes.txt").write_text(
        "\n".join(["- this clip was taken from the tape", *lines, "and 7 more " * 5])
    )
    batch = importers.load([tmp_path], {})
    assert [recording.name for recording in batch.recordings] == ["pulse"]
    assert "notes.txt" in batch.warnings[0]
