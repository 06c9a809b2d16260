import contextlib
import math

import pytest
from qiskit import qasm2

from circ_compile import (
    InputError,
    TooLargeError,
    compile_circuit,
    estimate,
    generate,
    load_circuit,
    probabilities,
    sample,
    save_netlist,
    validate,
)
from circ_compile.support import limits
from tests.circuits import (
    every_input,
    fits,
    long_shots_within,
    noiseless_probabilities,
    plain_coins,
    qiskit_probabilities,
    random_document,
    within,
)
from tests.netlists import abc_depth

EVERY_METHOD = [
    ("ac0", "seams"),
    ("ac0", "cuts"),
    ("ac0", "labels"),
    ("c2", "rounded"),
    ("c2", "exact"),
    ("cinf", "rounded"),
]


@pytest.mark.parametrize(("target", "method"), [each for each in EVERY_METHOD if each[0] != "cinf"])
@pytest.mark.parametrize(
    "noise", [0.08, {"x": 0.02, "y": 0.11, "z": 0.05}, {"y": 0.15, "z": 0.05}], ids=["p", "pauli", "zero"]
)
def test_every_extension_on_a_short_chain(target, method, noise):
    qubits, measure = (
        (3, [2, 0, 1]) if method == "labels" else (4, [3, 0, 2])
    )  # its table is by far the largest
    document = random_document(qubits, 2, noise, 7, inputs=2, controls=1, readout=0.06, measure=measure)
    result = compile_circuit(document, target, method=method, delta=0.001)
    assert result.tv_bound <= 0.001 and (result.stats.inputs, result.stats.outputs) == (3, 3)
    assert target != "ac0" or result.stats.depth <= 9
    for x in every_input(3):
        shots = sample(result.netlist, 300_000, seed=0, x=x).array()
        assert within(shots, qiskit_probabilities(document, x), result.tv_bound)
        assert fits(shots, qiskit_probabilities(document, x))
    assert not fits(shots, qiskit_probabilities(document | {"readout": 0}, x))
    assert not fits(shots, qiskit_probabilities(document | {"noise": 0.12}, x))


@pytest.mark.parametrize(("target", "method"), EVERY_METHOD)
def test_every_extension_on_every_target_for_every_input(target, method):
    """With seams, or with cuts and two partitions. At low noise those need a circuit of one layer."""
    qubits, depth = (16, 2) if method == "seams" else (12, 1)
    outputs = [*range(qubits - 1, 5, -1), 0, 2, 3, 4, 5]
    if method == "labels":  # its tables grow fast with the outputs
        outputs = [11, 10, 8, 0, 2, 4, 6]
    noise = {"x": 0.04, "y": 0.1, "z": 0.07} if method != "labels" else {"x": 0.1}
    extensions = {"inputs": 1, "controls": 1, "readout": 0.06, "measure": outputs}
    document = random_document(qubits, depth, noise, 7, **extensions)
    result = compile_circuit(document, target, method=method, delta=0.002, leaf_qubits=2)
    assert result.tv_bound <= 0.002
    assert result.intervals == (None if method == "seams" else 2)
    if method != "labels":  # there, this noise never cuts a gate
        assert result.stages["seams" if method == "seams" else "boundary_pass"].gates > 0
    windows = [list(range(len(outputs)))[start : start + 6] for start in range(0, len(outputs) - 3, 3)]

    def agrees(shots, circuit, x):
        return all(fits(shots[:, each], probabilities(circuit, x=x, outputs=each)) for each in windows)

    for x, other_x in zip(every_input(2), ("01", "11", "00", "10"), strict=True):
        shots = sample(result.netlist, 60_000, seed=0, x=x).array()
        assert agrees(shots, document, x) and not agrees(shots, document, other_x)
    assert not agrees(shots, document | {"readout": 0}, x)
    assert not agrees(shots, document | {"noise": 0.03}, x)


@pytest.mark.parametrize(("target", "method"), EVERY_METHOD)
def test_no_layers_means_no_noise(target, method):
    result = compile_circuit({"qubits": 3, "noise": 0.5, "layers": [], "inputs": 2}, target, method=method)
    assert (result.layers, sample(result.netlist, 999, seed=0, x="01").counts()) == (0, {"010": 999})


@pytest.mark.parametrize(
    ("family", "qubits", "depth", "noise", "delta", "target", "method", "gates", "levels", "intervals"),
    [
        ("haar", 100, 2, 0.05, 0.01, "ac0", "seams", 28_449, 9, None),
        ("haar", 100, 2, 0.01, 0.05, "ac0", "seams", 50_069, 9, None),
        ("heisenberg", 100, 2, 0.05, 0.01, "ac0", "seams", 124_619, 9, None),
        ("haar", 64, 2, 0.7, 0.05, "ac0", "cuts", 201_414, 9, 3),
        ("ising", 64, 2, 0.75, 0.02, "ac0", "cuts", 125_132, 8, 3),
        ("haar", 4, 2, 0.2, 0.1, "ac0", "labels", 3_037, 7, 1),
        ("ising", 28, 2, 0.78, 0.02, "c2", "rounded", 6_433_981, 1643, 2),
    ],
)
def test_pinned_sizes(family, qubits, depth, noise, delta, target, method, gates, levels, intervals):
    """The last digits of floating point, which differ between processors, can move a few gates."""
    circuit = generate(family, qubits=qubits, depth=depth, noise=noise)
    result = compile_circuit(circuit, target, method=method, delta=delta, leaf_qubits=2)
    assert (result.stats.gates, result.stats.depth, result.intervals) == (
        pytest.approx(gates, rel=0.02),
        levels,
        intervals,
    )
    assert result.tv_bound == pytest.approx(sum(result.error_budget.values())) and result.tv_bound <= delta
    assert sum(stage.gates for stage in result.stages.values()) == result.stats.gates
    shots = sample(result.netlist, 30_000, seed=0).array()
    assert long_shots_within(shots, circuit, result.tv_bound)
    assert not long_shots_within(plain_coins(shots), circuit, result.tv_bound)


@pytest.mark.parametrize(
    ("family", "qubits", "depth", "noise", "delta", "method", "gates", "levels", "intervals"),
    [
        ("swapping", 100, 2, 0.1, 0.01, "seams", 18_806, 8, None),
        ("haar", 64, 4, 0.92, 0.05, "cuts", 9_404, 9, 4),
    ],
)
def test_pinned_sizes_of_nearly_uniform_circuits(
    family, qubits, depth, noise, delta, method, gates, levels, intervals
):
    """No shots could tell these from plain coins. Their like are checked exactly, on short chains."""
    circuit = generate(family, qubits=qubits, depth=depth, noise=noise)
    result = compile_circuit(circuit, "ac0", method=method, delta=delta)
    assert result.stats.gates == pytest.approx(gates, rel=0.02)
    assert (result.stats.depth, result.intervals) == (levels, intervals)


@pytest.mark.parametrize(("qubits", "depth", "noise"), [(4, 2, 0.2), (30, 2, 0.7), (40, 4, 0.95)])
def test_auto_takes_the_smallest(qubits, depth, noise):
    circuit, gates = generate("haar", qubits=qubits, depth=depth, noise=noise), {}
    for method in ("seams", "cuts", "labels", "markov"):
        with contextlib.suppress(TooLargeError):
            gates[method] = compile_circuit(circuit, "ac0", delta=0.05, method=method).stats.gates
    auto = compile_circuit(circuit, "ac0", delta=0.05)
    assert len(gates) > 1 and auto.stats.gates == gates[auto.method] == min(gates.values())


def test_the_same_bytes_on_any_jobs_and_abc_agrees_on_the_depth(tmp_path, program):
    circuit = generate("haar", qubits=70, depth=2, noise=0.1)
    for jobs in (1, 3):
        result = compile_circuit(circuit, "ac0", jobs=jobs)
        save_netlist(result.netlist, tmp_path / f"{jobs}.blif")
    assert (tmp_path / "1.blif").read_bytes() == (tmp_path / "3.blif").read_bytes()
    assert abc_depth(program, tmp_path / "1.blif") == result.stats.depth


def test_small_corpus_circuits_match_qiskit(corpus):
    small = [
        path
        for path in sorted((corpus / "qasm").glob("*.qasm"))
        if int(path.stem.split("_n")[1].split("_")[0]) <= 10
    ]
    assert len(small) >= 15
    for path in small:
        exact = noiseless_probabilities(
            qasm2.load(path, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
        )
        result = validate(path, compile_circuit(path, "ac0", noise=0).netlist, noise=0, seed=0)
        assert result.exact and result.verdict == "confirmed", path.name
        assert probabilities(load_circuit(path, noise=0)) == pytest.approx(exact, abs=1e-9), path.name
        assert compile_circuit(path, "ac0", noise=0.02).tv_bound <= 0.01


@pytest.mark.parametrize("name", ["ising_n420", "dtc_n100_1cycle"])
def test_large_corpus_circuits_compile(corpus, name):
    result = compile_circuit(corpus / "qasm" / f"{name}.qasm", "ac0", noise=0.02)
    assert result.tv_bound <= 0.01 and result.stats.depth <= 9
    check = validate(corpus / "qasm" / f"{name}.qasm", result.netlist, noise=0.02, shots=20_000, seed=0)
    assert check.verdict != "refuted" and check.tv_upper < 0.05


@pytest.mark.parametrize(
    ("family", "qubits", "depth", "noise", "method"),
    [
        ("haar", 24, 2, 0.05, "rounded"),
        ("cluster", 24, 2, 0.05, "rounded"),
        ("haar", 9, 3, 0.1, "rounded"),
        ("haar", 8, 2, 0, "exact"),
    ],
)
def test_the_estimate_for_c2_is_within_a_factor_of_1_5(family, qubits, depth, noise, method):
    circuit = generate(family, qubits=qubits, depth=depth, noise=noise)
    guess, built = estimate(circuit, "c2", method=method), compile_circuit(circuit, "c2", method=method).stats
    for name in ("gates", "depth", "coins"):
        assert 1 / 1.5 < getattr(guess, name) / getattr(built, name) < 1.5, name


def test_estimates_of_what_is_far_too_large():
    circuit = generate("haar", qubits=40, depth=2, noise=0.5)
    for target in ("c2", "cinf", "ac0"):
        far = estimate(circuit, target, qubits=2**30)
        assert not far.buildable and 9 < math.log10(far.gates) < far.paper_gates_log10
    assert estimate(generate("haar", qubits=300, depth=200, noise=0.01), "c2").gates > 10**50
    literal = estimate(generate("haar", qubits=4, depth=2, noise=0.2), "ac0", delta=0.1).paper_gates_log10
    assert literal == pytest.approx(29 * math.log10(2), abs=0.01)


@pytest.mark.parametrize(("target", "method"), EVERY_METHOD)
def test_max_gates_is_exact_for_small_netlists(target, method):
    circuit = generate("haar", qubits=3, depth=2, noise=0.1)
    gates = compile_circuit(circuit, target, method=method).stats.gates
    assert compile_circuit(circuit, target, method=method, max_gates=gates).stats.gates == gates
    with pytest.raises(TooLargeError, match="max_gates="):
        compile_circuit(circuit, target, method=method, max_gates=gates - 1)


def test_a_lack_of_memory_is_refused_before_building(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**8)
    with pytest.raises(TooLargeError, match="of memory, and 100 MB is available"):
        compile_circuit(generate("haar", qubits=200, depth=2, noise=0.05), "c2", method="rounded")


@pytest.mark.parametrize(
    "options",
    [
        {"target": "c3"},
        {"method": "exact"},
        {"delta": 0},
        {"delta": math.nan},
        {"width": 0},
        {"noise": 2},
        {"levels": 2},
        {"method": "seams", "width": 3},
        {"jobs": 0},
    ],
    ids=str,
)
def test_bad_options(options):
    with pytest.raises(InputError):
        compile_circuit(generate("haar", qubits=3, depth=2, noise=0.1), **{"target": "ac0"} | options)
