"""One small night, to be written in the many ways that the field writes it."""

import datetime as dt

import numpy as np

import fusion
from tests.importers.making import channel, edf_bytes, write

START = dt.datetime(2025, 3, 14, 23, 10)
STAGES = [("W", 0, 600), ("N1", 600, 180), ("N2", 780, 1800), ("N3", 2580, 1200), ("R", 3780, 420)]
EVENTS = [
    ("Hypopnea" if k % 3 else "Obstructive Apnea", 903 + 270 * k, 11 + k * 7 % 13) for k in range(9)
]
SECONDS, AHI = 4200, 9.0


def clock(seconds, form="%H:%M:%S"):
    return (START + dt.timedelta(seconds=seconds)).strftime(form)


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def recording(folder, spo2=None):
    spo2 = np.full(SECONDS, 96) if spo2 is None else spo2
    return write(folder / "night.edf", edf_bytes([channel("SpO2", spo2)], start=START))


def merged(folder, name, content, spo2=None):
    """The study, and the result of its scoring."""
    files = [recording(folder, spo2), write(folder / name, content)]
    study = fusion.merge(files, folder / "night.h5", report=False)
    return study, study.compare().to_dict()["scorings"]["reference"]


def concerns(found):
    """The codes of a result's or a recording's findings that are more than notes."""
    findings = found["findings"] if isinstance(found, dict) else map(vars_of, found.findings)
    return [(one["level"], one["code"]) for one in findings if one["level"] != "note"]


def vars_of(finding):
    return {"level": finding.level, "code": finding.code}
