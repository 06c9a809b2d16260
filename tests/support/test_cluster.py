"""A real Dask scheduler and two worker processes, all on loopback."""

import contextlib
import json
import operator
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import Client
from qiskit.circuit.library import efficient_su2

from circ_compile import SamplerV2, compile_circuit, generate, sample, simulate
from circ_compile.support import workers
from circ_compile.support.errors import InputError
from tests.circuits import random_document

DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextlib.contextmanager
def started(*arguments):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}  # which would round otherwise than one
    with subprocess.Popen(
        [*DASK, *arguments, *LOCAL], env=environment, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def cluster(tmp_path):
    file = tmp_path / "scheduler.json"
    worker = [
        "worker",
        "--scheduler-file",
        file,
        "--nthreads",
        "1",
        "--no-nanny",
        "--local-directory",
        tmp_path,
    ]
    with (
        started("scheduler", "--port", "0", "--scheduler-file", file) as scheduler,
        started(*worker) as first,
        started(*worker) as second,
    ):
        for _ in range(1200):
            with contextlib.suppress(OSError, ValueError):
                address = json.loads(file.read_text())["address"]
                break
            time.sleep(0.05)
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield address, (first, second, scheduler), client


def test_every_command_gives_the_local_result(cli, cluster):
    address, _, client = cluster
    cli("generate haar --qubits 70 --depth 2 --noise 0.85 -o c.json")
    Path("deep.json").write_text(json.dumps(random_document(20, 3, 0.1, inputs=3)))
    for line, output in [
        ("c.json --target ac0 --method cuts -o {}.blif", "{}.blif"),
        ("c.json --target ac0 --method seams -o {}.blif", "{}.blif"),
        ("c.json --target c2 -o {}.aig", "{}.aig"),
        ("deep.json --target ac0 -o {}.aig", "{}.aig"),
        ("simulate c.json --method markov --shots 100000 --seed 1 -o {}.txt", "{}.txt"),
        ("sample local.blif --shots 300000 --seed 1 --format b8 -o {}.b8", "{}.b8"),
        ("simulate c.json --method sample --shots 10000 --seed 1 -o {}.txt", "{}.txt"),
        ("scaling --family haar --qubits 2,4 --noise 0.1 --target ac0,c2 -o {}", "{}/scaling.csv"),
    ]:
        before = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
        cli(line.format("local"))
        cli(f"{line.format('remote')} --scheduler {address}")
        assert Path(output.format("remote")).read_bytes() == Path(output.format("local")).read_bytes()
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > before + 1


def test_a_sweep_spreads_over_the_cluster_with_the_same_shots(cluster):
    address, _, client = cluster
    circuit = efficient_su2(3)
    circuit.measure_all()
    pub = circuit, np.random.default_rng(0).uniform(0, 6, (300, circuit.num_parameters)), 20
    local, remote = (
        SamplerV2(0.02, seed=1, scheduler=where).run([pub]).result()[0] for where in (None, address)
    )
    assert local.data.meas == remote.data.meas
    assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 3


@pytest.mark.parametrize("kind", ["sample", "simulate"])
def test_a_worker_killed_midway_changes_nothing(cluster, kind):
    address, processes, client = cluster
    circuit = generate("haar", qubits=24, depth=2, noise=0.2)
    netlist = compile_circuit(circuit, "ac0").netlist

    def shots(**where):
        return (
            sample(netlist, 6 * 10**6, seed=1, **where)
            if kind == "sample"
            else simulate(circuit, 80_000, seed=1, method="sample", **where)
        )

    for index, (remote, local) in enumerate(
        zip(shots(scheduler=address).batches(), shots().batches(), strict=True)
    ):
        assert np.array_equal(remote, local)
        if index == 2:
            processes[kind == "sample"].kill()
    assert index > 12 and len(client.nthreads()) == 1


def test_a_tasks_error_is_its_own_and_a_lost_scheduler_is_bad_input(cluster, monkeypatch):
    address, (*_, scheduler), client = cluster
    client.close()
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 2)
    remote = workers.Workers(scheduler=address)
    with pytest.raises(ZeroDivisionError):
        list(remote.map(operator.truediv, 1, [1, 0]))

    results = remote.map(operator.add, 1, range(1000))
    assert next(results) == 1
    scheduler.kill()
    time.sleep(3)  # a slow reader: Dask gives up on the scheduler before the next task is submitted
    with pytest.raises(InputError, match=f"the Dask cluster at {address} failed"):
        list(results)


def test_a_tls_address_without_tls_settings(cli):
    cli("generate haar --qubits 2 --depth 1 --noise 0 -o c.json")
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tls://127.0.0.1:{reserved.getsockname()[1]}"
        error = cli(f"simulate c.json --shots 1 --scheduler {address}", 2)
    assert f"cannot reach a Dask scheduler at {address}" in error and "TLS" in error


def test_a_scheduler_that_does_not_answer(cli, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 1)
    cli("generate haar --qubits 2 --depth 1 --noise 0 -o c.json")
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert f"cannot reach a Dask scheduler at {address}" in cli(
            f"simulate c.json --shots 1 --scheduler {address}", 2
        )
