import shutil

import pytest

import fusion
from fusion._simulation.night import simulate_night


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Half an hour with every device, as files and as the study `night.h5`. Leave it unchanged."""
    folder = tmp_path_factory.mktemp("simulated")
    night = simulate_night(folder, minutes=30, seed=11, ahi=40, devices=("video", "hsat", "bed"))
    return night, fusion.merge(night.files, folder / "night.h5")


@pytest.fixture
def copy(simulated, tmp_path):
    """That study, to change."""
    return shutil.copy(simulated[1].path, tmp_path / "night.h5")
