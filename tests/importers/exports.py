"""Our own exports as examples for their readers."""

import fusion
from fusion import _store
from fusion._store import Night
from importers import Recording
from sync import Alignment, ClockMap
from tests.support import START, recorded


def _exported(folder, name, **options):
    folder.mkdir(parents=True, exist_ok=True)
    belt = Recording("a", "EDF", START, 60, (recorded("Thorax", 10, 60),))
    night = Night("a", {"a": belt}, {"a": Alignment("reference", ClockMap.straight(60))})
    study = fusion.Study(_store.create(folder / "study.h5", night).path)
    (written,) = study.export(folder / name, **options).files
    study.path.unlink()
    return written


def hdf5(folder):
    return _exported(folder, "a.export.h5")


def bids(folder):
    return next(_exported(folder, "set", content="bids", subject="a").glob("beh/*.gz"))
