"""A night with all that sharing must keep or drop, and reading whatever was written."""

import gzip
import io
import json
import shutil
import subprocess
import sysconfig
import zipfile
from pathlib import Path

import h5py
import pyarrow.parquet as pq
import pytest

import fusion
from fusion import _store
from fusion._simulation.night import simulate_night
from tests.fusion.findings.making import correct, name_patient


def worked_on(folder, seed=5, devices=("hsat",), patient="MRN7742 F 29-SEP-1947 Quixote_Alonsa"):
    """Merged, corrected and signed."""
    night = simulate_night(folder, minutes=20, seed=seed, ahi=40, devices=devices)
    name_patient(folder / "psg.edf", patient)
    study = fusion.merge(night.files, folder / "night.h5", report=False)
    study = correct(study, "reference")
    study.sign_off("mine", by="Dr Dulcinea", comment="seen by Dulcinea")
    return study


def indices(study, name=None):
    """Of the leading scoring: its events and hours in all, by stage and by position."""
    found = study.compare().to_dict()
    scoring = found["scorings"][name or found["leading"]]
    rows = {"all": scoring, **scoring["by_stage"], **scoring["by_position"]}
    return {
        key: (row["events"], pytest.approx(row["hours"], abs=1e-3)) for key, row in rows.items()
    }


def unpacked(path):
    """Every byte of a file or a folder, with its names, and all that is compressed unpacked."""
    path = Path(path)
    if path.is_dir():
        return b"\n".join(map(unpacked, sorted(path.iterdir()))) + path.name.encode()
    data, inner = path.read_bytes(), b""
    if data.startswith(b"\x1f\x8b"):
        inner = gzip.decompress(data)
    elif data.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            inner = b"".join(map(archive.read, archive.namelist()))
    elif data.startswith(b"PAR1"):
        table = pq.read_table(path)
        texts = [c.unique().to_pylist() for c in table.columns if "string" in str(c.type)]
        inner = repr([texts, table.schema.metadata, [f.metadata for f in table.schema]]).encode()
    elif _store.is_hdf5(path):
        with h5py.File(path) as file:
            nodes = [file]
            file.visititems(lambda _, node: nodes.append(node))
            for node in nodes:
                inner += repr((node.name, dict(node.attrs))).encode()
                if isinstance(node, h5py.Dataset):
                    texts = node.dtype.kind in "OSV"
                    content = node[()]
                    listed = content.tolist() if texts and node.shape else content
                    inner += repr(listed).encode() if texts else content.tobytes()
    return b"\n".join([path.name.encode(), data, inner])


def found_in(path, secrets):
    content = unpacked(path).lower()
    return [secret for secret in secrets if secret.lower().encode() in content]


def validator_errors(root):
    program = shutil.which("bids-validator-deno", path=sysconfig.get_path("scripts"))
    if not program:
        pytest.skip("it needs `pip install bids-validator-deno`")
    ran = subprocess.run([program, root, "--json"], capture_output=True, text=True)
    report = json.loads(ran.stdout)
    assert report["summary"]["totalFiles"] > 3
    return [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"]
