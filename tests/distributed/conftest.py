"""One real cluster for all these tests, and Dask's local scheduler for the long lists of cases."""

import multiprocessing
from importlib.util import find_spec

import pytest

if not all(map(find_spec, ("distributed", "pandas", "pyarrow"))):
    collect_ignore_glob = ["test_*.py"]


def quick_workers():
    """Settings under which a worker, also one that replaces a killed one, need import nothing."""
    # Whoever was about to fetch from a killed worker keeps trying until the timeout.
    settings = {
        "distributed.worker.profile.enabled": False,
        "distributed.comm.timeouts.connect": "5s",
    }
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return settings
    from multiprocessing import forkserver

    modules = ["appa_learn", "appa_learn._dask.predictions", "appa_learn._dask.recovery"]
    forkserver.set_forkserver_preload([*modules, "dask.dataframe", "pyarrow.dataset", "pytest"])
    forkserver.ensure_running()
    return settings | {"distributed.worker.multiprocessing-method": "forkserver"}


@pytest.fixture(scope="package")
def cluster():
    import dask
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    # Even without a dashboard the scheduler opens an HTTP port; let it take a free one.
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set(quick_workers()),
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
    ):
        yield cluster


@pytest.fixture
def client(cluster):
    from distributed import Client

    with Client(cluster) as client:
        client.wait_for_workers(2, timeout=60)
        yield client


@pytest.fixture
def local():
    import dask

    with dask.config.set(scheduler="sync", num_workers=2):
        yield
