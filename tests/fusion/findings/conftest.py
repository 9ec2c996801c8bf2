import shutil

import pytest

from fusion._simulation.night import simulate_night


@pytest.fixture(scope="session")
def lab_nights(tmp_path_factory):
    """Folders with a PSG and its scoring. Leave them unchanged."""
    root = tmp_path_factory.mktemp("lab")
    for name, seed, ahi in (("severe", 1, 45), ("other", 2, 45), ("healthy", 3, 2)):
        simulate_night(root / name, minutes=80, seed=seed, ahi=ahi, devices=())
    simulate_night(root / "short", minutes=20, seed=1, ahi=45, devices=())
    return root


@pytest.fixture
def files(lab_nights, tmp_path):
    """A short night's folder, to change."""
    return shutil.copytree(lab_nights / "short", tmp_path / "lab" / "s01")
