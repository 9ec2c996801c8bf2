"""A clean, small file for every reader in the registry. Each function returns the file to read."""

import gzip
import struct
import zipfile

import numpy as np
import pandas as pd

from tests.importers import exports, research
from tests.importers.making import channel, edf, edf_bytes, profusion, write

EXAMPLES = {}
SAMPLES = pd.DataFrame({"time": np.arange(60.0), "SpO2": 95.0 + np.arange(60) % 3})


def example(reader):
    return lambda make: EXAMPLES.setdefault(reader, make)


def text_example(reader, name, content):
    EXAMPLES[reader] = lambda folder: write(folder / name, content)


@example("EDF")
def _edf(folder):
    return edf(folder / "a.edf", marks=[(10, 12, "Hypopnea")])


@example("WFDB annotations")
def _wfdb(folder):
    write(folder / "a.hea", "a 0 100 6000\n")
    return write(folder / "a.qrs", struct.pack("<61H", *[1 << 10 | 90] * 60, 0))


@example("Excel")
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


@example("XDF")
def _xdf(folder):
    stream = research.xdf_stream(
        1, "belt", "Respiration", 100, np.arange(1000) / 100, research.WAVE
    )
    return research.xdf(folder / "a.xdf", stream)


@example("gzip")
def _gzip(folder):
    return write(folder / "a.edf.gz", gzip.compress(edf_bytes([channel("Flow", range(99))])))


def zipped(path, members):
    path.parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@example("ZIP")
def _zip(folder):
    return zipped(folder / "a.zip", {"a.csv": SAMPLES.to_csv(index=False)})


@example("ApneaLink")
def _apnealink(folder):
    content = edf_bytes([channel("Resp nasal", range(99))])
    return zipped(folder / "a.mmrx", {"Journal.dat": "", "night/a.edf": content})


@example("BIDS physio")
def _physio(folder):
    write(folder / "a_physio.json", '{"SamplingFrequency": 100, "Columns": ["respiratory"]}')
    return write(folder / "a_physio.tsv", "\n".join(map(str, research.WAVE)))


EXAMPLES |= {
    "BIDS export": exports.bids,
    "HDF5 export": exports.hdf5,
    "WFDB": research.wfdb_record,
    "BrainVision": research.brainvision,
    "Nihon Kohden": research.nihon_kohden,
    "EEGLAB": research.eeglab,
    "FIF": research.fif,
    "Persyst": research.persyst,
    "Nicolet": research.nicolet,
    "accelerometer": research.geneactiv,
}
text_example("ActiGraph CSV", "a.csv", research.actigraph())
text_example("Actiwatch CSV", "a.csv", research.ACTIWATCH)
text_example("Empatica E4", "HR.csv", "1741996200.000000\n1.000000\n60.00\n61.00\n62.00\n")
text_example("Polar Sensor Logger", "a_ECG.txt", research.POLAR_ECG)
text_example("Polar Flow", "a.csv", research.POLAR_FLOW)
text_example("Withings", "raw_bed_hr.csv", research.WITHINGS)
text_example(
    "GENEActiv CSV",
    "a.csv",
    "Device Type,GENEActiv\n\n"
    + "".join(f"2025-03-14 23:50:00:{20 * n:03},0.1,0.2,-0.9,3,0,21.5\n" for n in range(20)),
)
text_example("OSCAR", "a.csv", research.OSCAR)
text_example("rdann", "a.txt", research.RDANN)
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
