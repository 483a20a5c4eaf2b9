import os
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

from simulator.lsl import load_lsl  # noqa: E402
from tests import support  # noqa: E402

load_lsl()
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real EEG."""
    folder = Path(os.environ.get("COTSIDE_DATA", support.ROOT.parent / "shared" / "data"))
    if not (folder / "helsinki").is_dir():
        support.missing(f"no real EEG in {folder}; set COTSIDE_DATA")
    return folder


@pytest.fixture(autouse=True)
def _own_state_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state-home"))


@pytest.fixture
async def broker_port(tmp_path):
    """The port of a real mosquitto."""
    port = support.free_port()
    async with support.mosquitto(tmp_path, port):
        yield port
