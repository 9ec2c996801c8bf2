import pytest

from fusion._cohort import report
from fusion._simulation.night import simulate_night


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a small cohort's time."""
    monkeypatch.setattr(report, "figures", lambda *_: ())


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    """Four short nights of a PSG and a bed sensor, of three subjects. Not to be changed."""
    folder = tmp_path_factory.mktemp("recordings")
    for seed, name in enumerate(("s01_night1", "s01_night2", "s02_night1", "s03_night1")):
        simulate_night(folder / name, minutes=20, seed=seed, ahi=15 + 10 * seed, devices=["bed"])
    return folder
