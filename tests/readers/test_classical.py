"""OpenQASM's classical side: types, variables, subroutines, jumps, and numbers that could lose their meaning."""

import math
import warnings

import numpy as np
import pytest

from circ_compile import (
    CircCompileWarning,
    InputError,
    TooLargeError,
    load_circuit,
    probabilities,
    save_circuit,
    simulate,
)
from circ_compile.circuit.noise.model import NoiseModel
from circ_compile.circuit.program import Conditional
from circ_compile.plans.results import float_allowance
from circ_compile.process.lowering import lower
from circ_compile.process.process import BIT
from circ_compile.readers.qasm import library
from tests.density import output_probabilities

HQSLIB = 'OPENQASM 2.0;\ninclude "hqslib1.inc";\n'


@pytest.fixture
def outcomes(load, tmp_path):
    """The likely outputs of a program, which must be the same after conversion to JSON."""

    def run(text):
        circuit = load(text)
        save_circuit(circuit, tmp_path / "c.json")
        distribution = probabilities(circuit)
        assert probabilities(tmp_path / "c.json") == pytest.approx(distribution, abs=1e-12)
        width = len(distribution).bit_length() - 1
        return {f"{z:0{width}b}": round(p, 9) for z, p in enumerate(distribution.tolist()) if p > 1e-9}

    return run


def holds(declarations, test):
    return f"qubit q; {declarations} if ({test}) x q;"


TRUE_IN_SILENCE = [
    ('bit[3] c = "001";', "~(c ^ 7) == 1 && (c | 6) << 1 == 6 && (c & ~1) == 0 && ~c >> 1 == 3"),
    ('bit[3] c = "110";', "rotr(c, 1) == 3 && popcount(~c) == 1 && c[1:2] == 3"),
    ("uint u = 0; int k = -1;", "(u - 1) % 8 == 7 && u - 1 > 0 && !(k < u) && -(u + 1) == k"),
    ("int[4] a = -7;", "a / 2 == -3 && a % 2 == -1 && a >> 1 == -4 && uint[4](a) == 9 && bit[4](a)[3]"),
    ("uint[8] a = 200; uint[4] b = 9; int n = 100;", "a + b == 209 && a + n == 300 && a * 1000 == 200000"),
    ("bit a = 1; bit b = 1; bool t = true;", "a + b + t == 3 && ~(a ^ b) && !~t && -a == -1"),
    ("int i = 70;", "pi / 2 ** i > 0 && (1 << i) > 2 ** 69 && 2 ** -1 == 0.5"),
    ('bit[4] b = "0110"; angle[4] a = angle[4](b);', "a == 3 * pi / 4 && bit[4](a << 1) == 12 && a[1]"),
    (
        'angle[4] a = angle[4]("0011"); angle[4] b = angle[4]("0001");',
        "angle[3](a) == pi / 2 && angle[3](b) == 0",
    ),
    ('int[8] n = 15; n[4:7] = "1010"; angle[2] a = 0; a[1] = 1;', "n == -81 && a == pi"),
    ("float[32] f = 0.1; duration d = 1us;", "f != 0.1 && int(-2.7) == -2 && d > 999ns && d / 500ns == 2"),
    ("array[int, 2, 3] m = {{1, 2, 3}, {4, 5, 6}}; m[0] = m[1]; m[1, -1] += 1;", "m[0][2] + m[1, 2] == 13"),
    (
        "array[int, 2] a = {1, 2}; array[int, 4] b; b[0:1] = a; b[2:3] = a; int s = 0; for int v in b[1:3] s += v;",
        "s == 5",
    ),
    (
        "array[uint[4], 2, 5] a; a[1, 1] = 0; a[1, 1][2] = 1;",
        "sizeof(a) * sizeof(a, 1) == 10 && a[1, 1] == 4",
    ),
    ("def f(int n) -> int { if (n < 2) return 1; return n * f(n - 1); }", "f(5) == 120 && f(90) == 0"),
    ("def f(int n) { n = 5; } int n = 1; f(n);", "n == 1"),
    (
        "def g(mutable array[int, #dim = 1] a) { a[1] = 7; } array[int, 4] b = {0, 0, 0, 0}; g(b[2:3]);",
        "b[3] == 7",
    ),
    ("int n = 0; for uint i in [0:2] for uint j in [0:i - 1] n += 1;", "n == 3"),
    (
        "int n = 0; int k = 0; while (n < 100) { k += n % 2; if (n == 77) break; n += 1; }",
        "n == 77 && k == 39",
    ),
]


@pytest.mark.parametrize(("declarations", "test"), TRUE_IN_SILENCE, ids=range(len(TRUE_IN_SILENCE)))
def test_types_and_variables(outcomes, declarations, test):
    with warnings.catch_warnings(action="error"):
        assert outcomes(holds(declarations, test)) == {"1": 1}
        assert outcomes(holds(declarations, f"!({test})")) == {"0": 1}


@pytest.mark.parametrize(
    ("declarations", "test", "message"),
    [
        ('bit[2] c = "11";', "c + 1 == 0", "wraps around"),
        ('bit[2] c = "00";', "c - 1 > 1", "wraps around"),
        ('bit[3] c = "110";', "c == ~1", "wraps around"),
        ("uint[4] a = 9; uint[8] wide = uint[8](a * 2);", "wide == 2", "wraps around"),
        ("bit a = 1;", "a << 1 == 0", "wraps around"),
        ("uint u = 1;", "float(-u) + 1 > 1", "cannot be negative"),
        ("", "int[4](8.0) == -8", "too large for its integer type"),
        ("uint[2] u = 2; bit b = u;", "b", "several bits"),
    ],
)
def test_results_that_the_specification_leaves_open_are_warned_of(outcomes, declarations, test, message):
    with pytest.warns(CircCompileWarning, match=f"line 3.*{message}"):
        assert outcomes(holds(declarations, test)) == {"1": 1}


def test_wrapping_is_warned_of_only_where_it_can_decide(load):
    measured = "qubit[2] q; bit[2] c = measure q;"
    with warnings.catch_warnings(action="error"):
        load(
            measured
            + "if (c + 1 == 2) x q; c = c + 1; if (c != 3 && c + 1 > 1) x q; if (int(c) + 1 == 4) x q;"
        )
    with pytest.warns(CircCompileWarning, match="wraps around"):
        load(measured + "if (c + 1 == 0) x q;")


COIN = "qubit q; qubit t; bit c; h q; c = measure q;"
FAIR = {"00": 0.5, "11": 0.5}
DISTRIBUTIONS = [
    ("qubit[2] q; bit[2] c; x q; c = measure q; c[1] = 0;", {"10": 1}),
    (COIN + "bit d = c;", FAIR),
    (COIN + "bit d; d = !c; c = 1;", {"10": 0.5, "11": 0.5}),
    (COIN + "bit d; if (c) d = 1;", FAIR),
    (COIN + "bool old = c; c = measure t; if (old) x t; bit d = measure t;", {"00": 0.5, "01": 0.5}),
    (COIN + "bit d = 1; if (c) d = measure t;", {"01": 0.5, "10": 0.5}),
    (COIN + "rx(c * pi) t; bit d = measure t;", FAIR),
    (COIN + "float a = 0; if (c) a += pi / 2; rx(2 * a) t; bit d = measure t;", FAIR),
    (COIN + "let both = q ++ t; reset q; x both[int(c)]; bit d = measure t;", FAIR),
    (COIN + "for int i in [1:int(c)] x t; bit d = measure t;", FAIR),
    (COIN + "int k; bit d = c; if (c) { if (!c) { k = 4 / int(c); if (k == 1) x t; } }", FAIR),
    (COIN + "bit d; if (!c) end; x t; d = measure t;", FAIR),
    (
        COIN
        + "int k; switch (int(c)) { case 0 { k = 2; c = measure t; } default { k = 3; } } bit d = k == 3;",
        FAIR,
    ),
    (
        "qubit q; bit c; for int i in [1:3] { reset q; h q; c = measure q; if (c) break; }",
        {"0": 0.125, "1": 0.875},
    ),
    (
        "qubit[3] q; bit c; bit[3] r; int i = 0; while (i < 3 && !c) { h q[i]; c = measure q[i]; i += 1; } "
        "r = measure q;",
        {"1100": 0.5, "1010": 0.25, "1001": 0.125, "0000": 0.125},
    ),
    (
        "qubit q; output uint[2] n; n = 0; for int i in [1:3] { h q; bit b = measure q; if (b) continue; n += 1; }",
        {"00": 0.125, "10": 0.375, "01": 0.375, "11": 0.125},
    ),
    (
        "def flip(qubit a) -> bit { x a; return measure a; } qubit[2] q; bit[2] c; c[1] = flip(q[0]);",
        {"1": 1},
    ),
    (
        "def toss(qubit a) -> bit { reset a; h a; return measure a; } qubit q; qubit t;"
        "rx(pi * toss(q)) t; bit c = measure q; bit d = measure t;",
        FAIR,
    ),
    (
        "def set(qubit a) -> bool { x a; return true; }" + COIN + "if (c && set(t)) { } bit d = measure t;",
        FAIR,
    ),
    (
        "def first(bit[2] b) -> int { for int i in [0:1] if (b[i]) return i; return 2; }"
        "qubit[2] q; qubit[3] t; h q; bit[2] c = measure q; x t[first(c)]; output bit[3] r; r = measure t;",
        {"100": 0.5, "010": 0.25, "001": 0.25},
    ),
    ("def both(qubit[2] r, float a) { rx(a) r; } qubit[3] q; both(q[1:2], pi);", {"011": 1}),
    (
        "const array[float, 2] a = {0, pi}; gate g r { rx(a[3 / 2]) r; } qubit[2] q; g q[1]; rx(a[0]) q[0];",
        {"01": 1},
    ),
    ('qubit q; bit[3] b = "100"; rx(angle[3](b)) q;', {"1": 1}),
    ("qubit[3] q; bit[2] c; x q; c[0] = measure q[0]; end; c[1] = measure q[1];", {"10": 1}),
    ("qubit[3] q; bit[3] c; x q; if (true) { end; c[0:1] = measure q[0:1]; }", {"00": 1}),
    ("qubit q; output bit a; bit b; x q; b = measure q; a = measure q;", {"1": 1}),
    (
        "qubit q; qubit r; x r; output angle[3] c; c = 0; for int k in [2:-1:0] { c >>= 1; reset q; h q;"
        "ctrl @ pow(2 ** k) @ p(5 * pi / 4) q, r; inv @ p(c) q; h q; measure q -> c[2]; }",
        {"101": 1},
    ),
    (
        HQSLIB + "qreg q[1]; creg a[2]; a = 2; a[0] = 1; if (a == 3) x q[0];",
        {"1": 1},
    ),
    (
        HQSLIB
        + "qreg q[2]; creg a[2]; creg b[4]; x q; measure q -> a; b = (a << 2) + a; if (a[0] == 1) b[0] = 0;",
        {"110111": 1},
    ),
    (
        HQSLIB + "qreg q[2]; creg a[2]; creg tk_SCRATCH_BIT[1]; x q[0]; measure q -> a;"
        "tk_SCRATCH_BIT[0] = (a[0] ^ a[1]); if(tk_SCRATCH_BIT[0]==1) x q[1]; barrier q, a[0]; measure q[1] -> a[1];",
        {"11": 1},
    ),
    ("qubit q; for int i in [0:1] { pow(pow(2, i)) @ rx(pi / pow(3, 1)) q; delay[1μs] q; }", {"1": 1}),
    ("qubit[3] q; array[bit[2], 2] m; x q[0]; m[0] = measure q[0:1]; m[1][1] = measure q[0];", {"101": 1}),
    ("qubit q; pow(2 ** 60 + 1) @ x q; pow(-(2 ** 70)) @ h q;", {"1": 1}),
    ("qubit q; h q; pow(2 ** 52 + 2) @ t q; s q; h q;", {"1": 1}),
    ("qubit q;" + "pow(64) @ " * 12 + "sx q;", {"0": 1}),
    ("qubit q; h q; pow(2 ** 20) @ p(pi / 2 ** 20) q; h q; /* closed */", {"1": 1}),
]


@pytest.mark.parametrize(("text", "expected"), DISTRIBUTIONS, ids=range(len(DISTRIBUTIONS)))
def test_distributions(outcomes, text, expected):
    with warnings.catch_warnings(action="error"):
        assert outcomes(text) == expected


@pytest.mark.parametrize("index", [2, 4, 5, 6, 11, 12, 13, 14, 15])
def test_noisy_distributions_are_the_density_matrixs(load, index):
    rules = [{"readout": [0.05, 0.2]}, {"after": "1q", "damping": 0.1}]
    circuit = load(DISTRIBUTIONS[index][0], noise=0.1, noise_model=rules)
    assert probabilities(circuit) == pytest.approx(output_probabilities(circuit), abs=1e-12)


def test_a_gate_whose_angle_depends_on_bits_takes_one_layer(load, tmp_path):
    circuit = load("qubit[3] q; qubit t; bit[3] c = measure q; rx(angle[3](c)) t; bit d = measure t;")
    save_circuit(circuit, tmp_path / "c.json")
    assert circuit.depth == load_circuit(tmp_path / "c.json").depth == 2


def test_an_argument_waits_only_for_its_own_bits(load):
    text = "def f(bit b, int n, qubit a) { if (n == 1) x a; }" + COIN + "f(c, 1, t); bit d = measure t;"
    assert load(text).depth == 1


def test_every_gate_with_a_period_has_it():
    for gates in (library.STANDARD, library.BRAKET, library.QUANTINUUM):
        for gate in (known.bind() for known in gates.values() if not known.parameters):
            if gate.period:
                assert np.linalg.matrix_power(gate.matrix, gate.period) == pytest.approx(
                    np.eye(2**gate.width)
                )


@pytest.mark.parametrize("gate", ["rx(2 ** 38 * pi)", "pow(2 ** 36) @ rx(pi / 2)", "g(2 ** 37 * pi)"])
def test_the_rounding_in_a_large_number_is_charged(load, gate):
    with pytest.warns(CircCompileWarning, match="rounding"):
        circuit = load(f"gate g(a) r {{ rx(2 * a) r; }} qubit q; {gate} q; rx(pi / 2) q;")
    error = abs(probabilities(circuit)[0] - 0.5)
    assert 1e-7 < error < float_allowance(circuit.shape) < 1e-3
    assert lower(circuit.with_noise_model(NoiseModel(()))).fused * 2**-43 > error


def many(count, statement):
    return f"qubit[{count}] q; qubit t; h q; bit[{count}] c = measure q; {statement} bit r = measure t;"


@pytest.mark.parametrize(
    ("statement", "states"),
    [
        (f"if ({' ^ '.join(f'c[{i}]' for i in range(40))}) x t;", 2),
        ("bit p; for bit b in c p ^= b; if (p) x t;", 2),
        ("if (popcount(c) % 2 == 1) x t;", 2),
        ("if (c > 123456789) x t;", 2),
        ("if (float(c) <= 1234.5) x t;", 2),
        ("if (c % 3 == 0) x t;", 3),
        ("if (c[0:19] == c[20:39]) x t;", 3),
        ("int n = 0; for int i in [0:39] if (c[i]) n += 1; if (n >= 3) x t;", 4),
    ],
    ids=range(8),
)
def test_a_condition_on_many_bits_costs_by_its_states(load, tmp_path, statement, states):
    circuit = load(many(40, statement))
    save_circuit(circuit, tmp_path / "c.json")
    for each in (circuit, load_circuit(tmp_path / "c.json")):
        (branch,) = (
            one.instruction for one in each.written.instructions if isinstance(one.instruction, Conditional)
        )
        assert branch.predicate.width == states
        assert max(len(operation.wires) for operation in lower(each).operations) <= 2 + math.ceil(
            math.log2(states)
        )


def test_a_parity_of_forty_bits_is_even(load):
    shots = simulate(load(many(40, "if (popcount(c) % 2 == 1) x t;")), shots=64, seed=1, exact=True).array()
    assert not (shots.sum(axis=1) % 2).any() and shots.any(axis=0).all()


def test_conditions_that_start_alike_share_their_wires(load):
    body = "qubit[30] u; bool p = false; for int i in [0:29] { p ^= c[i]; if (p) x u[i]; }"
    assert lower(load(many(30, body))).dimensions.count(BIT) == 30 + 29


def test_many_tests_of_one_register_keep_no_wires_live_between_them(load):
    process = lower(load(many(6, "for int turn in [0:1] for int k in [0:63] if (c == k) rx(k) t;")))
    uses = [[i for i, each in enumerate(process.operations) if wire in each.wires] for wire in range(7, 2000)]
    lives = [(own[0], own[-1]) for own in uses if own]
    assert max(sum(first <= moment <= last for first, last in lives) for moment, _ in lives) <= 6 + 4


def test_a_loop_of_many_tries(load):
    tries = "qubit q; bit c; for int i in [1:%d] { reset q; ry(0.1) q; c = measure q; if (c) break; }"
    assert probabilities(load(tries % 60))[0] == pytest.approx(math.cos(0.05) ** 120)
    with pytest.raises(TooLargeError, match="over 2,000 jumps"):
        load(tries % 100_000)


def test_results_that_end_in_no_global_bit_are_warned_of(outcomes):
    with pytest.warns(CircCompileWarning, match="the outputs are all qubits"):
        assert outcomes("qubit[2] q; x q[0]; bool b = measure q[0]; if (b) x q;") == {"01": 1}


LONG = "qubit[500] q; int i = 0; int j = 0;"
REFUSALS = [
    ("qubit q; x q;\n  /* open\nx q;", "line 4, column 3: this comment is never closed"),
    (HQSLIB + "qreg q[1]; gate g a { /* x a; }", "line 3, column 23: this comment is never closed"),
    ("qubit q; for int i in [0:1] { x q; } /*/", "never closed"),
    ("qubit q; end;\nfoo q;", "line 4, column 1: the gate 'foo' is not defined"),
    ("qubit q; rx(2 ** 60 * pi) q;", "rounding leaves it no meaning"),
    (HQSLIB + "qreg q[1]; rx(10^300) q[0];", "rounding leaves it no meaning"),
    ("qubit q; angle a = 1e17;", "rounding leaves it no meaning"),
    ("qubit q; pow(2 ** 52) @ p(pi / 4) q;", "rounding leaves it no meaning"),
    ("qubit q; pow(2.0 ** 60 + 1) @ x q;", "rounding leaves it no meaning"),
    ("qubit q; gate g a { t a; }" + "pow(64) @ " * 9 + "g q;", "rounding leaves it no meaning"),
    ("qubit q; pow(2 ** 2000) @ x q;", "not a finite number"),
    ('qubit q; bit[3] b = "100"; rx(angle[4](b)) q;', "expected 4 bits, found 3"),
    (LONG + "while (i < 1) { x q; }", "turns of a `while` loop"),
    (LONG + "while (i < 1) { h q[0]; j += 1; }", "turns of a `while` loop"),
    (LONG + "while (i < 1) { h q; i -= 1; }", "expansion"),
    (LONG + "def f(qubit a) { x a; } while (i < 1) { f(q[0]); j += 1; }", "turns of a `while` loop"),
    ("qubit q; int n = 999; for int i in [0:n] for int j in [0:n] for int k in [0:n] x q;", "expansion"),
    ("qubit q; bit c; while (!c) { h q; c = measure q; }", "may go on after 256 turns"),
    (COIN + "let both = q ++ t; let a = both[c];", "cannot depend on measured bits"),
    (COIN + "bit[int(c) + 1] d;", "cannot depend on measured bits"),
    (COIN + "if (1 / int(c) == 1) x t;", "divided by zero"),
    (COIN + "if (c) foo t;", "'foo' is not defined"),
    ("qubit q; def f(int n) -> int { return f(n); } rx(f(1)) q;", "nesting of calls"),
    (
        "qubit q; def f0(qubit a) { x a; }"
        + "".join(f"def f{i + 1}(qubit a) {{ f{i}(a); f{i}(a); }}" for i in range(40))
        + "f40(q);",
        "expansion",
    ),
    (
        "qubit q; def f(int n) -> int { if (n < 2) return 1; return f(n - 1) + f(n - 2); } rx(f(25)) q;",
        "recursive",
    ),
    ("qubit q; def f() -> int { } rx(f()) q;", "without returning"),
    ("qubit q; def f() { } rx(f()) q;", "returns no value"),
    ("qubit q; def f(qubit a, qubit b) { } f(q, q);", "same qubit twice"),
    ("qubit[3] q; def f(qubit[2] a) { } f(q);", "needs 2 qubits, not 3"),
    (
        "qubit q; def f(readonly array[int, 1] a) { a[0] = 1; } array[int, 1] b = {0}; f(b);",
        "'a' is a constant",
    ),
    ("qubit q; array[int, 2] a = {1, 2, 3};", "expected 2 values in braces, found 3"),
    ("qubit q; array[int, 2] a; rx(a[0]) q;", "an element of 'a' has no value"),
    ("qubit q; array[int, 2] a = {1, 2}; rx(a[2]) q;", "index 2 is out of range"),
    ("qubit q; output float f;", "made of bits"),
]


@pytest.mark.parametrize(("text", "message"), REFUSALS, ids=range(len(REFUSALS)))
def test_refusals(load, text, message):
    with pytest.raises(InputError, match=rf"c\.qasm: .*({message})"):
        load(text)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("if (c[0:11] * c[12:23] == 7777) x t;", "must tell apart over 256 cases"),
        ("if (c % 101 == 0) x t;", "must tell apart 101 cases .* the limit is 64"),
        ("rx(angle[24](c)) t;", "over 1,024 cases"),
        ("uint[2000] a = -uint[2000](c); a = a * a;", "steps"),
    ],
    ids=range(4),
)
def test_exponential_work_is_refused(load, statement, message):
    with pytest.raises(TooLargeError, match=rf"too large: .*c\.qasm: line 3.*({message})"):
        load(many(24, statement))
