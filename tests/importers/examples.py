"""A clean, small file for every reader in the registry. Each function returns the file to read."""

import struct

import numpy as np
import pandas as pd

from tests.importers.making import edf, profusion, write

EXAMPLES = {}
SAMPLES = pd.DataFrame({"time": np.arange(60.0), "SpO2": 95.0 + np.arange(60) % 3})


def example(reader):
    return lambda make: EXAMPLES.setdefault(reader, make)


def text_example(reader, name, content):
    EXAMPLES[reader] = lambda folder: write(folder / name, content)


@example("EDF")
def _edf(folder):
    return edf(folder / "a.edf", marks=[(10, 12, "Hypopnea")])


@example("WFDB")
def _wfdb(folder):
    write(folder / "a.hea", "a 0 100 6000\n")
    return write(folder / "a.qrs", struct.pack("<61H", *[1 << 10 | 90] * 60, 0))


@example("ZIP")
def _spreadsheet(folder):
    folder.mkdir(exist_ok=True)
    SAMPLES.to_excel(folder / "a.xlsx", index=False)
    return folder / "a.xlsx"


@example("Parquet")
def _parquet(folder):
    return write(folder / "a.parquet", SAMPLES.to_parquet())


@example("ProFusion XML")
def _profusion(folder):
    return profusion(folder / "a.xml")


@example("oximeter binary")
def _wellue(folder):
    head = struct.pack("<HH5BII", 3, 2025, 3, 14, 23, 50, 0, 40 + 5 * 30, 120).ljust(40, b"\0")
    return write(folder / "20250314235000", head + bytes([96, 60, 0, 0, 0]) * 30)


text_example("table", "a.csv", SAMPLES.to_csv(index=False))
text_example("Luna annot", "a.annot", "class\tinstance\tchannel\tstart\tstop\nN2\t.\t.\t0\t30\n")
text_example(
    "Alice RML",
    "a.rml",
    '<PatientStudy><ScoringData><Events><Event Type="Hypopnea" Start="5" Duration="12"/>'
    "</Events></ScoringData></PatientStudy>",
)
text_example(
    "RemLogic XML",
    "a.xml",
    "<EventExport><Event><Type>HYPOPNEA</Type><StartTime>2025-03-14T23:50:00</StartTime>"
    "<StopTime>2025-03-14T23:50:12</StopTime></Event></EventExport>",
)
text_example(
    "DOMINO",
    "profile.txt",
    "Signal ID: SchlafProfil\\profil\nStart Time: 14.03.2025 23:50:00\nRate: 30 s\n\n"
    "14.03.2025 23:50:00,000; Wake\n14.03.2025 23:50:30,000; N1\n",
)
text_example(
    "polygraph export",
    "a.txt",
    "Event-Exportdatei\n[Data]\n14.03.2025\n[Inizio]\n23:50:00\n[Flusso]\n"
    "Inizio: 23:51:00; Durata [ms]: 12000; Evento: Ipopnea; (auto)\n",
)
text_example("UCDDB", "a_respevt.txt", "Respiratory Event List\n00:29:13  HYP-C   16   89.9  4.1\n")
