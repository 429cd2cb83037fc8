import pytest
from hypothesis import HealthCheck, settings

from benchmarks.harness import DATA

settings.register_profile(
    "seeded", derandomize=True, max_examples=15, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public trials, which is not part of the repository."""
    if not DATA.is_dir():
        pytest.skip("the public trials are not in ../shared/data")
    return DATA
