"""WFDB annotations, on files made from the format's description."""

import struct

from tests.importers.making import events, one, refusal, spans, warned, write

NORMAL, ATRIAL, NOTE = 1, 8, 22


def annotations(path, *items):
    """Each item is a sample at 100 Hz, a type and a text."""
    write(path.with_suffix(".hea"), f"# comment\n{path.stem} 1 100/0.5 900000\n")
    raw, before = b"", 0
    for sample, kind, text in items:
        raw += struct.pack("<4H", 59 << 10, *divmod(sample - before, 1 << 16), kind << 10)
        if text:
            raw += struct.pack("<H", 63 << 10 | len(text)) + text.encode() + bytes(len(text) % 2)
        before = sample
    return write(path, raw + bytes(2))


def test_beats(tmp_path):
    path = annotations(tmp_path / "a.qrs", (50, NORMAL, ""), (70_000, ATRIAL, ""))
    assert one(path).beats_s.tolist() == [0.5, 700]
    assert "cut short" in refusal(write(path, path.read_bytes()[:-5]))


def test_minutes_with_apnea_give_no_ahi(tmp_path):
    annotations(tmp_path / "a.apn", (0, NORMAL, ""), (6000, ATRIAL, ""))
    recording = one(tmp_path)
    assert events(recording) == [("other", 60, 60)] and not recording.scoring.scores_breathing


def test_epochs_with_their_events(tmp_path):
    texts = ["W", "W", "4 OA H", "4", "R"]
    recording = one(
        annotations(tmp_path / "a.st", *((3000 * n, NOTE, t) for n, t in enumerate(texts)))
    )
    assert spans(recording.scoring.stages) == [("W", 0, 60), ("N3", 60, 60), ("R", 120, 30)]
    assert events(recording) == [("other", 60, 30)] and warned(recording, "no AHI")


def test_notes_with_a_duration_or_an_end_and_a_rate_of_their_own(tmp_path):
    notes = [
        (0, "## time resolution: 200"),
        (200, "SLEEP-S2 30 S2 C4-A1"),
        (400, "(resp_hypopnea"),
        (2800, "resp_hypopnea)"),
    ]
    recording = one(annotations(tmp_path / "a.st", *((at, NOTE, text) for at, text in notes)))
    assert spans(recording.scoring.stages) == [("N2", 1, 30)]
    assert events(recording) == [("hypopnea", 2, 12)]
