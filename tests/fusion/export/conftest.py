import pytest

from tests.fusion.export.sharing import worked_on


@pytest.fixture(scope="session")
def signed(tmp_path_factory):
    """A PSG, a home test and a bed sensor, corrected and signed. Leave it unchanged."""
    return worked_on(tmp_path_factory.mktemp("signed") / "quixote", devices=("hsat", "bed"))
