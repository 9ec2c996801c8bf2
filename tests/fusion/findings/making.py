"""Spoiling a night's files, and reading what was found."""

import re

import fusion
from fusion import _store
from fusion._review import edits
from fusion._store.journal import position


def merge(folder, **options):
    inputs = [file for file in sorted(folder.iterdir()) if ".edf" in file.name]
    return fusion.merge(inputs, folder / "night.h5", **{"report": False} | options)


def scoring_file(folder):
    (file,) = folder.glob("psg.edf.*")
    return file


def rewrite_scoring(folder, pattern, new):
    file = scoring_file(folder)
    text, count = re.subn(pattern, new, file.read_text(encoding="utf-8"))
    assert count
    file.write_text(text, encoding="utf-8")


def delay_events(folder, seconds):
    rewrite_scoring(folder, r"(?<=<Start>)[\d.]+", lambda start: f"{float(start[0]) + seconds}")


def cut_in_half(edf):
    edf.write_bytes(edf.read_bytes()[: edf.stat().st_size // 2])


def name_patient(edf, field):
    content = edf.read_bytes()
    edf.write_bytes(content[:8] + field.encode().ljust(80) + content[88:])


def codes(content, level=None):
    return [found["code"] for found in content["findings"] if level in (None, found["level"])]


def doubted(study):
    results = study.compare().to_dict()["scorings"]
    return {name for name, result in results.items() if result["in_doubt"]}


def edited(night, based_on, **edit):
    """The night after one more edit of the scoring `mine`, as the review makes it."""
    asked = edits.Edit(name="mine", based_on=based_on, study=position(night.journal), **edit)
    return night.after(edits.correction(night, asked))


def correct(study, based_on):
    _store.update(study.path, lambda night: edited(night, based_on, action="delete", index=0))
    return fusion.Study(study.path)
