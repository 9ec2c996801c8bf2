"""The folder in which the docstrings' examples run; `make docs` runs them."""

import shutil

import pytest

import fusion

_MAKERS = {"demo": fusion.demo, "cohort": fusion.demo_cohort}


@pytest.fixture(autouse=True)
def _among_the_demos(request, monkeypatch, tmp_path_factory):
    """An example gets a copy of the demo that it names, and the names of its class's example."""
    if not isinstance(request.node, pytest.DoctestItem):
        return
    from fusion._scoring.plug_ins import METHODS
    from importers.extensions.readers import READERS

    test, originals = request.node.dtest, tmp_path_factory.getbasetemp()
    code = "".join(example.source for example in test.examples)
    folder = originals if "fusion.demo" in code else tmp_path_factory.mktemp("example")
    monkeypatch.chdir(folder)
    monkeypatch.setenv("SLEEP_FUSION_SETTINGS", str(folder / "settings"))
    monkeypatch.setattr("platformdirs.user_desktop_dir", lambda: str(folder))
    for kind in (METHODS, READERS):
        monkeypatch.setattr(kind, "registered", {})
    if folder != originals:
        name = "cohort" if '"cohort/' in code else "demo"
        if not (originals / name).exists():
            _MAKERS[name](originals / name)
        shutil.copytree(originals / name, folder / name)
    test.globs.clear()  # a reader has none of the module's own names
    test.globs["fusion"] = fusion
    if "._api.study." in test.name:
        test.globs["study"] = fusion.Study("demo/night.h5")
    if ".Comparison." in test.name:
        test.globs["comparison"] = fusion.Study("demo/night.h5").compare()
