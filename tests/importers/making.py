"""Small files for the importers' tests, written byte by byte so that they can have defects."""

import datetime as dt
from collections import Counter

import numpy as np
import pytest

import importers

START = dt.datetime(2024, 3, 16, 23, 0)
_WIDTHS = {
    **{"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8},
    **{"digital_low": 8, "digital_high": 8, "prefilter": 80, "per_record": 8, "reserved": 32},
}


def channel(label, values, rate=1, **fields):
    """Stored values are also the physical ones, unless `fields` say otherwise."""
    ranges = {"low": -32768, "high": 32767, "digital_low": -32768, "digital_high": 32767}
    return {"label": label, "values": np.asarray(values), "per_record": rate, **ranges, **fields}


def _field(value, width):
    return (value if isinstance(value, bytes) else str(value).encode()).ljust(width)[:width]


def edf_bytes(channels, *, start=START, marks=(), onsets=None, bits=16, raw=None, **fields):
    """Records of 1 s. `marks` are (onset, duration, text); `raw` is each record's annotations."""
    count = len(channels[0]["values"]) // channels[0]["per_record"] if channels else 1
    blocks = [
        c["values"].astype("<i4").view("u1").reshape(-1, 4)[:, : bits // 8].reshape(count, -1)
        for c in channels
    ]
    if marks or onsets or raw:
        raw = raw or [f"+{onset}\x14\x14\0".encode() for onset in onsets or range(count)]
        raw[0] += "".join(f"{on:+}\x15{long}\x14{text}\x14\0" for on, long, text in marks).encode()
        size = (max(map(len, raw)) // 6 + 1) * 6
        blocks.append(np.array([list(entry.ljust(size, b"\0")) for entry in raw], "u1"))
        channels = [*channels, channel("EDF Annotations", [], size * 8 // bits)]
    general = {
        "version": (b"0" if bits == 16 else b"\xffBIOSEMI", 8),
        "patient": ("X X X X", 80),
        "recording": ("", 80),
        "date": (f"{start:%d.%m.%y}", 8),
        "time": (f"{start:%H.%M.%S}", 8),
        "size": (256 * (len(channels) + 1), 8),
        "reserved": ("EDF+D" if onsets else "", 44),
        "records": (count, 8),
        "duration": (1, 8),
        "signals": (len(channels), 4),
    }
    header = [_field(fields.get(name, value), width) for name, (value, width) in general.items()]
    header += [_field(c.get(name, ""), width) for name, width in _WIDTHS.items() for c in channels]
    return b"".join(header) + np.hstack(blocks).tobytes()


def write(path, content, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def edf(path, labels=("EEG C4-M1", "Flow"), seconds=300, **options):
    return write(path, edf_bytes([channel(name, np.arange(seconds)) for name in labels], **options))


def profusion(path, stages=(0, 2, 5), events=(("Hypopnea", 40, 12),), positions=()):
    scored = "".join(
        f"<ScoredEvent><Name>{name}</Name><Start>{on}</Start><Duration>{long}</Duration>"
        "</ScoredEvent>"
        for name, on, long in events
    )
    labels = "".join(f"<Label>{word}</Label>" for word in positions)
    epochs = "".join(f"<SleepStage>{code}</SleepStage>" for code in stages)
    return write(
        path,
        "<CMPStudyConfig><EpochLength>30</EpochLength><StepChannels><StepChannel>"
        f"<Input>POSITION</Input><Labels>{labels}</Labels></StepChannel></StepChannels>"
        f"<ScoredEvents>{scored}</ScoredEvents><SleepStages>{epochs}</SleepStages>"
        "</CMPStudyConfig>",
    )


def one(*paths, **hints):
    (recording,) = importers.read(paths, {"*": importers.Hints(**hints)})
    return recording


def refusal(*paths, **hints):
    with pytest.raises(importers.InputError) as caught:
        importers.read(paths, {"*": importers.Hints(**hints)})
    return str(caught.value)


def epochs(scoring):
    counts = Counter()
    for span in scoring.stages:
        counts[span.label] += span.duration_s / 30
    return dict(counts)


def counts(scoring):
    return Counter(event.type for event in scoring.events)


def events(recording):
    return [(e.type, e.onset_s, e.duration_s) for e in recording.scoring.events]


def spans(items):
    return [(span.label, span.onset_s, span.duration_s) for span in items]


def warned(result, words):
    return any(words in warning for warning in result.warnings)
