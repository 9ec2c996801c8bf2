"""Headers that disagree on who the patient is."""

import numpy as np
import pytest

import fusion
from importers.model.patient import disagreements
from tests.fusion.findings.making import codes, doubted, merge, name_patient
from tests.importers.making import channel, edf_bytes, write
from tests.support import run

ALONSO = "MRN77421 M 29-SEP-1947 Quixote_Alonso"
SANCHO = "MRN90210 M 02-MAR-1961 Panza_Sancho"


@pytest.mark.parametrize(
    ("one", "other", "level"),
    [
        (ALONSO, SANCHO, "doubt"),
        ("P001 X X X", "P002 X X X", "doubt"),
        ("X X X Smith_Mary", "X X X Smith_Mark", "doubt"),
        ("X F X X", "X M X X", "doubt"),
        (ALONSO, "Sancho Panza 90210", "doubt"),
        ("Study 12", "Study 13", "doubt"),
        (ALONSO, "MRN77421 M 29-SEP-1974 Quixote_Alonso", "caution"),
        (ALONSO, "X X X X", None),
        (ALONSO, "", None),
        (ALONSO, "Anonymous", None),
        (ALONSO, "7 X 30-DEC-1899 A._QUIXOTE", None),
        (ALONSO, "Alonso Quixote", None),
        ("0042 X X Müller_Jörg", "42 M X Mueller", None),
        ("X X X X 7F2A D4BA", "X X X X 2616 2B58", None),
    ],
)
def test_who_can_be_the_same_person(one, other, level):
    for headers in ({"a": one, "b": other}, {"a": other, "b": one}):
        assert [found.level for found in disagreements(headers)] == [level] * bool(level)


def test_the_patient_is_shown_and_another_one_is_a_doubt_even_when_anonymized(files):
    name_patient(files / "psg.edf", ALONSO)
    write(files / "ring.edf", edf_bytes([channel("SpO2", np.full(600, 97))], patient=SANCHO))
    assert "different-patients" in codes(fusion.info(files), "doubt")
    study = merge(files, report=True)
    assert doubted(study) >= {"reference", "psg"}
    assert "Patient: MRN77421 M 29-SEP-1947 Quixote Alonso" in run("info", study.path).stdout
    page = study.path.with_suffix(".html")
    assert "Panza Sancho" in page.read_text(encoding="utf-8")

    study = merge(files, anonymize=True, force=True)
    assert "different-patients" in codes(study.info(), "doubt")
    for content in (study.path.read_bytes(), page.read_bytes()):
        assert b"Quixote" not in content and b"Panza" not in content


def test_a_hypnogram_file_of_another_patient_is_a_doubt(tmp_path):
    write(tmp_path / "psg.edf", edf_bytes([channel("EEG C4-M1", np.arange(300))], patient=ALONSO))
    marks = [(0, 300, "Sleep stage N2")]
    write(tmp_path / "psg-Hypnogram.edf", edf_bytes([], marks=marks, patient=SANCHO))
    assert codes(fusion.info(tmp_path), "doubt") == ["different-patients"]


def test_the_parts_that_differ_are_listed():
    headers = {"psg": "A17 F 02-MAY-1961 Ray_Ann", "hsat": "B94 M 03-JUN-1970 Cole_Bob"}
    (found,) = disagreements(headers)
    assert found.cause.endswith("the patient's name, code, date of birth and sex.")
