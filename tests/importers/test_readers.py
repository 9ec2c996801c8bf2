"""What every reader in the registry must do. A new format needs an entry in examples.py."""

import subprocess
import sys

import numpy as np
import pytest

import importers
from importers.formats import registry
from importers.reading.file import File
from importers.reading.part import Mark, Part
from tests.importers.examples import EXAMPLES
from tests.importers.making import refusal, write

every_reader = pytest.mark.parametrize("reader", registry.READERS, ids=lambda reader: reader.name)


def content(path):
    return [
        (r.start, [s.values[:].tobytes() for s in r.signals], r.scoring and repr(r.scoring.events))
        for r in importers.read([path])
    ]


@every_reader
def test_a_clean_file_is_its_readers_own_and_raises_no_concern(reader, tmp_path):
    path = EXAMPLES[reader.name](tmp_path / "nuit é")
    before = path.read_bytes()
    file = File.at(path, importers.Hints())
    assert next(r for r in registry.READERS if r.claims(file) and r.parts(file)) is reader
    recordings = importers.read([path if path.suffix == ".h5" else path.parent])  # only if named
    assert recordings and path.read_bytes() == before
    for recording in recordings:
        assert recording.duration_s > 0 and path in recording.files
        assert [found for found in recording.findings if found.level != "note"] == []
        for signal in recording.signals:
            np.testing.assert_array_equal(signal.samples[1:4], signal.samples[:][1:4])
            assert signal.rate_hz > 0 and np.isfinite(signal.values[:]).any()


@every_reader
def test_it_is_found_by_content(reader, tmp_path):
    path = EXAMPLES[reader.name](tmp_path / "a")
    if len(list(path.parent.iterdir())) == 1:  # a header and its data find each other by name
        assert content(write(tmp_path / "b" / "export.001", path.read_bytes())) == content(path)
    else:
        write(path, b"Minutes of the meeting\n")
        assert path.stem in refusal(path)


@every_reader
def test_damage_gives_a_result_or_an_error_that_names_the_file(reader, tmp_path):
    path = EXAMPLES[reader.name](tmp_path / "a")
    whole, random = path.read_bytes(), np.random.default_rng(16)
    damaged = [whole[: int(len(whole) * share)] for share in (0.02, 0.3, 0.6, 0.97)]
    for at in random.integers(0, len(whole), 6):
        damaged.append(whole[:at] + random.bytes(4) + whole[at + 4 :])
    for data in damaged:
        try:
            content(write(path, data))
        except importers.InputError as error:
            assert path.stem in error.path and error.cause and error.remedy


def test_no_reader_is_imported_before_a_file_needs_it():
    modules = {f"importers.formats.{reader.read.partition(':')[0]}" for reader in registry.READERS}
    code = "import sys, importers.sources.batch; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert modules & set(loaded.split()) == {"importers.formats.edf"}


def test_a_reader_may_give_several_sources(tmp_path, monkeypatch):
    def read(file):
        return [Part(file.path, "mine", marks=[Mark("N2", 0, 30)], stream=name) for name in "xy"]

    monkeypatch.setattr(
        registry, "READERS", [registry.Format("mine", registry.begins(b"time"), read)]
    )
    found = importers.read([EXAMPLES["table"](tmp_path)])
    assert [(r.name, r.format) for r in found] == [("x", "mine"), ("y", "mine")]


def test_a_missing_library_names_its_extra(tmp_path, monkeypatch):
    reader = registry.Format("mine", registry.begins(b"time"), "absent", extra="research")
    monkeypatch.setattr(registry, "READERS", [reader])
    assert "sleep-fusion[research]" in refusal(EXAMPLES["table"](tmp_path))
