import pytest


@pytest.fixture(scope="package")
def scheduler():
    """The address of a Dask cluster within this process."""
    distributed = pytest.importorskip("distributed")
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    one_thread = {"n_workers": 1, "threads_per_worker": 1, "processes": False}
    with distributed.LocalCluster(protocol="tcp", **loopback, **one_thread) as cluster:
        yield cluster.scheduler_address
