import os
import subprocess
import sys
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


_COMPILE = """
import models.pipeline
from dsp.kernels import compile_kernels
from models.registry import METHOD_NAMES, method_class

list(map(method_class, METHOD_NAMES))
compile_kernels()
"""


def pytest_configure(config):
    """Fills the kernel cache first. Fresh and cached kernels may round differently, and some tests compare bytes."""
    if not hasattr(config, "workerinput"):
        subprocess.run([sys.executable, "-c", _COMPILE], cwd=support.ROOT, check=True)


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


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """A real cluster whose worker is a process of its own, with every port on loopback."""
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(tmp_path_factory.mktemp("dask")),
    ) as cluster:
        yield cluster.scheduler_address
