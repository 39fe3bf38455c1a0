"""One real cluster for all these tests, and Dask's local scheduler for the long lists of cases."""

from importlib.util import find_spec

import pytest

if not all(map(find_spec, ("distributed", "pandas", "pyarrow"))):
    collect_ignore_glob = ["test_*.py"]


@pytest.fixture(scope="package")
def cluster():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    # Even without a dashboard the scheduler opens an HTTP port; let it take a free one.
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster:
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
