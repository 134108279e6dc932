from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

PUBLIC_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def public_data():
    """The folder of flight and format samples, which are other people's and not committed."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public sample files are not beside this checkout")
    return PUBLIC_DATA
