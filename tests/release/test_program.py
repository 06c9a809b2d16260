"""A program written against release f11022a: each public function, with each of its arguments.

It passes on that release, and must keep passing unchanged.
"""

import csv
import json
import math

import numpy as np
import pytest
from qiskit import QuantumCircuit

import circ_compile as cc
from circ_compile import arithmetic
from tests.release.keys import COMPILATION, CSV_COLUMNS, ESTIMATE, STATS, VALIDATION, WIDTH, WORD_PROGRAM

#: x[0] flips the control of a `cx`.
COPY = {"qubits": 2, "inputs": 1, "noise": 0.1, "layers": [[{"gate": "cx", "on": [0, 1]}]]}
GIVEN_ONE = np.array([0.95 * 0.05, 0.05 * 0.05, 0.95 * 0.05, 0.95 * 0.95])


def near(shots, exact, delta):
    counts = shots.counts()
    found = np.array([counts.get(string, 0) for string in ("00", "01", "10", "11")]) / shots.count
    return np.abs(found - exact).sum() / 2 <= delta + 2 / math.sqrt(shots.count)


@pytest.fixture(scope="module")
def compiled():
    return cc.compile_circuit(COPY, "ac0")


def test_circuits(tmp_path):
    circuit = cc.generate(family="haar", qubits=3, depth=2, noise=0.1, seed=5)
    assert isinstance(circuit, cc.Circuit)
    assert (circuit.qubits, circuit.depth, circuit.measure, circuit.readout) == (3, 2, (0, 1, 2), 0)
    assert (circuit.inputs, circuit.controls, circuit.input_count) == (0, 0, 0)
    assert circuit.noise == cc.Noise.depolarizing(p=0.1) == cc.Noise(x=0.025, y=0.025, z=0.025)
    cc.save_circuit(circuit=circuit, path=tmp_path / "c.json")
    again = cc.load_circuit(circuit=str(tmp_path / "c.json"), noise=cc.Noise(0, 0, 0))
    assert cc.probabilities(again) == pytest.approx(cc.probabilities(circuit.with_noise(noise=0)))
    assert cc.probabilities(again) != pytest.approx(cc.probabilities(circuit))
    for family in ("swapping", "cluster", "ising", "heisenberg"):
        assert cc.generate(family, qubits=2, depth=1, noise=cc.Noise(0.1, 0, 0)).noise.x == 0.1

    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    assert cc.load_circuit(bell).noise is None
    assert cc.probabilities(cc.load_circuit(bell, noise=0)) == pytest.approx([0.5, 0, 0, 0.5])


def test_noise():
    noise = cc.Noise(0.1, 0.05, 0.2)
    assert noise.weights == pytest.approx([0.65, 0.1, 0.05, 0.2]) and noise.p == pytest.approx(0.2)
    assert not noise.is_noiseless and not noise.is_depolarizing
    assert noise.as_json() == {"x": 0.1, "y": 0.05, "z": 0.2}


def test_exact_probabilities():
    assert cc.probabilities(circuit=COPY, x="1") == pytest.approx(GIVEN_ONE)
    assert cc.probabilities(COPY, x=[1], outputs=[0]) == pytest.approx([0.05, 0.95])
    logs = cc.log_probabilities(circuit=COPY, strings=[[1, 1], [0, 1]], x="1")
    assert logs == pytest.approx(np.log(GIVEN_ONE[[3, 1]]))
    shots = cc.exact_shots(circuit=COPY, shots=4000, seed=1, x="1")
    assert shots.shape == (4000, 2) and shots[:, 0].mean() == pytest.approx(0.95, abs=0.02)
    assert (shots == cc.exact_shots(COPY, 4000, seed=1, x="1")).all()


@pytest.mark.parametrize(
    ("target", "options", "keys"),
    [
        ("ac0", {"method": "seams", "jobs": 2}, set()),
        ("ac0", {"method": "cuts", "width": 3}, WIDTH),
        ("ac0", {"method": "labels", "max_gates": 10**4}, WIDTH),
        ("c2", {"method": "exact"}, WIDTH | WORD_PROGRAM),
        ("cinf", {"method": "rounded", "levels": 3}, WIDTH | WORD_PROGRAM),
        ("cinf", {"cut_size": 3, "minimize": "espresso"}, WIDTH | WORD_PROGRAM),
    ],
    ids=lambda value: str(sorted(value) if isinstance(value, set) else value),
)
def test_compiling(tmp_path, target, options, keys):
    document = COPY | {"noise": 0.5}
    result = cc.compile_circuit(
        circuit=document, target=target, delta=0.02, noise=0.1, dump=tmp_path, **options
    )
    assert isinstance(result, cc.Compilation) and isinstance(result.netlist, cc.Netlist)
    assert (result.target, result.method) == (target, options.get("method", "rounded"))
    assert (result.qubits, result.layers, result.noise.p, result.delta) == pytest.approx((2, 1, 0.1, 0.02))
    assert result.tv_bound == pytest.approx(sum(result.error_budget.values())) and result.tv_bound <= 0.02
    assert result.stats == cc.stats(netlist=result.netlist)
    assert sum(stage.gates for stage in result.stages.values()) == result.stats.gates
    assert max(stage.depth for stage in result.stages.values()) <= result.stats.depth
    assert {key for key in WIDTH | WORD_PROGRAM if getattr(result, key) is not None} == keys
    assert json.loads(json.dumps(result.report())).keys() >= COMPILATION | keys
    dumped = {"plan.txt", "gates.blif"} if target == "ac0" else {"plan.txt", "gates.blif", "words.txt"}
    assert {path.name for path in tmp_path.iterdir()} >= dumped
    assert near(cc.sample(result.netlist, 20_000, seed=0, x="1"), GIVEN_ONE, 0.02)


def test_estimating():
    circuit = cc.generate("ising", qubits=4, depth=1, noise=0.5)
    options = {"delta": 0.05, "noise": 0.1, "method": "cuts", "width": 3, "max_gates": 100, "jobs": 1}
    guess = cc.estimate(circuit=circuit, target="ac0", qubits=2**20, **options)
    assert isinstance(guess, cc.Estimate) and guess.report().keys() >= ESTIMATE | WIDTH
    assert all(getattr(guess, key) == value for key, value in guess.report().items())
    assert (guess.target, guess.method, guess.qubits, guess.layers, guess.width) == (
        "ac0",
        "cuts",
        2**20,
        1,
        3,
    )
    assert guess.gates > 2**20 and guess.depth == 9 and not guess.buildable


def test_shots(compiled, tmp_path):
    shots = cc.sample(netlist=compiled.netlist, shots=5000, seed=3, x="1", jobs=2)
    array = shots.array()
    assert isinstance(shots, cc.Shots) and array.shape == (shots.count, shots.width) == (5000, 2)
    assert near(shots, GIVEN_ONE, 0.01) and (shots.reversed().array() == array[:, ::-1]).all()
    packed = np.concatenate(list(shots.batches()))
    assert (packed[:, 0] == array[:, 0] + 2 * array[:, 1]).all()
    shots.save(tmp_path / "01")
    shots.save(path=tmp_path / "b8", format="b8")
    shots.save(tmp_path / "counts", "counts")
    assert (tmp_path / "01").read_text().split() == [f"{a}{b}" for a, b in array]
    assert (tmp_path / "b8").read_bytes() == packed.tobytes()
    assert json.loads((tmp_path / "counts").read_text()) == shots.counts()


def test_simulating():
    options = {"seed": 1, "x": "1", "noise": 0.1, "width": 3, "jobs": 2}
    assert near(
        cc.simulate(circuit=COPY | {"noise": 1}, shots=20_000, delta=0.02, **options), GIVEN_ONE, 0.02
    )
    assert near(cc.simulate(COPY, 20_000, exact=True, **options), GIVEN_ONE, 0)


def test_a_cluster(compiled, scheduler):
    def shots(**where):
        return cc.sample(compiled.netlist, 99, seed=0, x="0", **where), cc.simulate(
            COPY, 99, seed=0, x="0", **where
        )

    for there, here in zip(shots(scheduler=scheduler), shots(), strict=True):
        assert (there.array() == here.array()).all()
    assert cc.compile_circuit(COPY, "ac0", scheduler=scheduler).stats == compiled.stats
    (point,) = cc.scaling("ising", qubits=[2], noise=[0.1], targets=["ac0"], scheduler=scheduler)
    assert point.status == "built"


def test_netlists(tmp_path):
    builder = cc.Builder()
    builder.stage(name="all")
    (a, b), (x,), (other,) = (
        builder.coins(count=2),
        builder.classical_inputs(count=1),
        builder.inputs(names=["o"]),
    )
    inner = builder.any_of(
        literals=[builder.all_of(literals=[a, b ^ 1, cc.Builder.TRUE]), x, cc.Builder.FALSE]
    )
    netlist = builder.finish(outputs=builder.checked(values=[builder.all_of([inner, other])]), names=["y"])
    netlist.check()
    assert (netlist.input_names, netlist.output_names) == (("coin[0]", "coin[1]", "x[0]", "o"), ("y",))
    assert (netlist.name, netlist.stage_names, netlist.comments) == ("sampler", ("all",), ())
    assert (len(netlist.kinds), len(netlist.stage_of), netlist.offsets[-1], len(netlist.fanins)) == (
        4,
        4,
        7,
        7,
    )
    assert netlist.outputs.tolist() == [netlist.first_gate + 3]
    assert cc.stats(netlist) == cc.Stats(gates=4, wires=7, depth=4, max_fanin=2, coins=3, inputs=1, outputs=1)
    assert vars(cc.stats(netlist)).keys() >= STATS

    rows = np.arange(16)[:, None] >> np.arange(4) & 1
    truth = [[int(((a and not b) or x) and other)] for a, b, x, other in rows]
    shallow = cc.collapse(netlist=netlist, cut_size=4, minimize="isop", max_gates=100)
    assert cc.stats(shallow).depth < 4
    for each in (netlist, shallow, cc.collapse(netlist, levels=2)):
        assert cc.evaluate(netlist=each, inputs=rows).tolist() == truth
    for suffix in ("blif", "blif.gz", "aig"):
        cc.save_netlist(netlist=netlist, path=tmp_path / f"n.{suffix}")
        assert cc.evaluate(cc.load_netlist(netlist=tmp_path / f"n.{suffix}"), rows).tolist() == truth
    for suffix, mark in (("v", "module sampler"), ("graphml", "<graphml"), ("dot", "graph")):
        cc.save_netlist(netlist, tmp_path / f"n.{suffix}")
        assert mark in (tmp_path / f"n.{suffix}").read_text()
    kinds = [kind for _, kind in cc.to_networkx(netlist=netlist).nodes(data="kind")]
    assert [kinds.count(kind) for kind in ("AND", "OR", "NOT")] == [2, 1, 1]
    expression = cc.to_pyeda(netlist=netlist)["y"]
    assert sum(expression.restrict(point).is_one() for point in expression.iter_domain()) == 5


def test_validating(compiled, tmp_path):
    options = {"delta": 0.05, "shots": 20_000, "seed": 0, "x": "1", "target": "ac0", "jobs": 1}
    result = cc.validate(
        circuit=COPY, netlist=compiled.netlist, noise=0.1, plot=tmp_path / "v.svg", **options
    )
    assert isinstance(result, cc.Validation) and json.loads(json.dumps(result.report())).keys() >= VALIDATION
    assert (result.verdict, result.delta, result.target, result.stats) == (
        "confirmed",
        0.05,
        "ac0",
        compiled.stats,
    )
    assert 0 <= result.tv_lower <= result.tv_upper <= 0.05 and result.confidence >= 0.999
    assert (result.inputs_tried, result.worst_input) == (["1"], "1") and all(result.rules.values())
    assert all(hasattr(result, key) for key in VALIDATION - STATS) and (tmp_path / "v.svg").exists()
    assert cc.validate(COPY, compiled.netlist, noise=0.4, seed=0).verdict == "refuted"


def test_scaling(tmp_path):
    options = {"depth": [1], "delta": [0.1], "targets": ["ac0"], "seed": 1, "max_gates": 5000, "jobs": 1}
    built, estimated = cc.scaling(family="ising", qubits=[2, 2**20], noise=[0.1], folder=tmp_path, **options)
    assert isinstance(built, cc.ScalingPoint) and all(hasattr(built, key) for key in CSV_COLUMNS)
    assert (built.status, estimated.status, estimated.tv_bound) == ("built", "estimated", None)
    with open(tmp_path / "scaling.csv", newline="") as file:
        header, first, _ = csv.reader(file)
    assert header[: len(CSV_COLUMNS)] == CSV_COLUMNS
    assert first[:9] == ["ising", "ac0", "2", "1", "0.1", "0.1", "built", built.method, str(built.gates)]
    assert (tmp_path / "scaling.png").exists() and (tmp_path / "index.html").exists()


def test_drawing(compiled, tmp_path):
    cc.draw(subject=COPY, path=tmp_path / "c.dot", show="intervals", noise=0.9, delta=0.1, width=5)
    cc.draw(compiled.netlist, tmp_path / "n.dot")
    assert "W* = 5" in (tmp_path / "c.dot").read_text(encoding="utf-8")
    assert "z[0]" in (tmp_path / "n.dot").read_text(encoding="utf-8")


def test_errors_and_warnings():
    assert issubclass(cc.InputError, ValueError) and issubclass(cc.MissingDependencyError, ImportError)
    for error in (cc.InputError, cc.TooLargeError, cc.MissingDependencyError):
        assert issubclass(error, cc.CircCompileError)
    with pytest.raises(cc.InputError):
        cc.load_circuit(COPY | {"qubits": 0})
    with pytest.raises(cc.TooLargeError):
        cc.compile_circuit(COPY, "ac0", max_gates=1)
    with pytest.warns(cc.CircCompileWarning):
        cc.simulate(cc.generate("ising", qubits=12, depth=2, noise=0.1), 1, width=2)
    assert isinstance(cc.__version__, str)


def test_arithmetic():
    builder = cc.Builder()
    a = arithmetic.Bus(bits=builder.inputs(["a0", "a1", "a2"]), signed=True)
    b = arithmetic.Bus(builder.inputs(["b0", "b1"]))
    assert tuple(a.format) == (3, True) and len(a.resized(width=5)) == 5
    products = [arithmetic.Product(a=a, b=b), arithmetic.Product(b, 5, subtract=True)]
    less = arithmetic.less_than(builder=builder, a=a, b=b)
    buses = [
        arithmetic.add(builder=builder, a=a, b=b, carry=cc.Builder.TRUE),
        arithmetic.multiply(builder=builder, a=a, b=b, drop=0),
        arithmetic.square(builder=builder, a=a, drop=0),
        arithmetic.sum_of_products(builder=builder, products=products, constant=2, drop=0, width=7),
        arithmetic.select(
            builder=builder, condition=less, then=a, otherwise=arithmetic.Bus.constant(value=9)
        ),
        arithmetic.lookup(builder=builder, address=b, values=[4, 0, 7, -2]),
        *arithmetic.normalise(builder=builder, words=[a, b], width=5),
    ]

    def value(bus):
        (bits,) = cc.evaluate(builder.finish(bus.bits), [[1, 0, 1, 1, 1]]).tolist()  # a = −3, b = 3
        unsigned = sum(bit << place for place, bit in enumerate(bits))
        return unsigned - 2 ** len(bits) if bus.signed and bits[-1] else unsigned

    assert list(map(value, buses)) == [1, -9, 9, -22, -3, -2, -12, 12]
