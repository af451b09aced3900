import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

DATA = Path(os.environ.get("RTMOTION_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real scans and traces."""
    if not (DATA / "dicom").is_dir():
        pytest.skip("no real data: set RTMOTION_TEST_DATA to its folder")
    return DATA


@pytest.fixture(scope="session", autouse=True)
def _own_config_folder(tmp_path_factory):
    """Keep the developer's own profiles and window layout out of the tests."""
    os.environ["XDG_CONFIG_HOME"] = str(tmp_path_factory.mktemp("config"))
