"""Numbers in OpenQASM 3: durations, C's promotions beside Qiskit's wrapping, and floats that depend on bits."""

import math
import warnings

import numpy as np
import pytest

from circ_compile import CircCompileWarning, InputError, load_circuit, probabilities, save_circuit
from circ_compile.circuit.program import Conditional, Delay
from circ_compile.circuit.written import walk


def instructions(circuit, kind):
    every = (placed.instruction for placed in walk(circuit.written.instructions))
    return [each for each in every if isinstance(each, kind)]


def is_true(load, declarations, test, **options):
    return probabilities(load(f"qubit q; {declarations} if ({test}) x q;", **options))[1] > 0.5


def test_every_length_in_nanoseconds_divides_exactly(load):
    counting = "int n = 0; for int i in [1:1000] { duration d = i * 1ns; n += int(d / 1ns) == i; }"
    assert is_true(load, counting, "n == 1000")


@pytest.mark.parametrize(
    "test",
    [
        "int(500ns / 1ns) == 500 && floor(0.29us / 10ns) == 29",
        "0.1us + 0.2us == 300ns && 0.3us - 3 * 0.1us == 0s && 1ms / 3 * 3 == 1000us",
        "0.1 * 3ns == 0.3ns && 0.7dt + 0.1dt >= 0.8dt",
        "(2dt + 4ns) / (1dt + 2ns) == 2 && 0ns / 5dt == 0",
        "t / 1ns == 57",
    ],
)
def test_durations_are_exact(load, test):
    assert is_true(load, "input duration t;", test, parameters={"t": "0.057us"})


@pytest.mark.parametrize(
    "length",
    ["0.3us - 3 * 0.1us", "30ns - 10ns - 20ns", "0.3dt - 0.1dt - 0.2dt", "0.3 * 1us - (0.1 + 0.2) * 1us"],
)
def test_lengths_that_cancel_are_zero(load, length):
    assert [delay.length for delay in instructions(load(f"qubit q; delay[{length}] q;"), Delay)] == [0]


def test_an_unknown_ratio_scales_a_delay_and_decides_nothing(load):
    (delay,) = instructions(load("qubit q; stretch g; delay[int(g / 1dt) * 1dt] q;"), Delay)
    assert math.isnan(delay.length)
    for test in ("g / 1ns > 3", "bool(1dt / 1ns)"):
        with pytest.raises(InputError, match="not known"):
            load(f"qubit q; stretch g; if ({test}) x q;")


@pytest.mark.parametrize(
    ("declarations", "test"),
    [
        ("uint[8] k = 1;", "-k == -1 && -k < 0 && -k * pi < 0"),
        ("int[8] k = -1; uint[8] m = 2;", "k < m && k + m == 1 && m / k == -2 && k * m == -2"),
        ("int[4] a = 7;", "a + 1 == 8 && a * a == 49 && a ** 2 == 49"),
        ("uint[4] a = 9; int wide = a * 2; uint[8] b = a + a;", "wide == 18 && b == 18"),
        ("uint[4] a = 9; uint[8] b = 250;", "a + b == 259 && a - b < 0"),
        ("uint[4] a = 9;", "(a + a) % 5 == 3"),
        ("uint[4] a = 13; int s = (a ^ 2) << 2; int t = a << 2;", "s == 60 && t == 4"),
        ("bit b = 0; int s = (b ^ 1) << 2;", "s == 4"),
        ("uint[4] a = 9;", "int(a + a) == 18"),
        ("uint[4] a = 9; int k = 0;", "a + a > a && k == 0"),
        ("uint[4] a = 9;", "a * 2 / 4.0 == 4.5"),
        ("uint[4] a = 9; a /= a + a;", "a == 0"),
        ('bit[2] c = "11";', "c + 1 == 4"),
        ("const uint[4] a = 9;", "a + a > a"),
        ("uint[64] u = 1; int[8] k = -1;", "k > u && -u > u"),
    ],
)
def test_what_qiskit_cannot_write_is_promoted_as_in_c(load, declarations, test):
    with warnings.catch_warnings(action="error"):
        assert is_true(load, declarations, test)


def test_parameters_and_indices_are_promoted_too(load):
    circuit = load("qubit[5] q; uint[2] k = 1; rx(1) q[0]; rx(-k) q[0]; ry((k - 2) * pi) q[1]; x q[k + 3];")
    assert probabilities(circuit)[0b01001] == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("if (int(a) / 4096.0 > 0.3) x t;", lambda a: a / 4096 > 0.3),
        ("float f = a; f /= 4096; if (sin(f * pi) > 0.9) x t;", lambda a: math.sin(a / 4096 * math.pi) > 0.9),
        ("if (int(sqrt(a)) == 37) x t;", lambda a: math.isqrt(a) == 37),
        ("if (a != 0 && 9000 / int(a) == 7) x t;", lambda a: a != 0 and 9000 // a == 7),
        ("if (a[0:5] * 1.5 < a[6:11] * 0.25) x t;", lambda a: a % 64 * 1.5 < a // 64 * 0.25),
        ("if (a * 0.5ns >= 1us) x t;", lambda a: a >= 2000),
        ("if (float(angle[12](a)) < 1) x t;", lambda a: a / 4096 * math.tau < 1),
    ],
)
def test_any_arithmetic_on_twelve_measured_bits(load, text, truth):
    circuit = load(f"qubit[12] q; qubit t; h q; bit[12] a = measure q; {text}")
    (predicate,) = (each.predicate for each in instructions(circuit, Conditional))
    found = [predicate.holds(lambda bit, a=a: a >> bit & 1) for a in range(4096)]
    assert found == list(map(truth, range(4096)))


def test_a_tabulated_float_as_a_parameter_and_its_faults(load):
    measured = "qubit[8] q; qubit t; x q[7]; x q[0]; bit[8] a = measure q; output bit z;"
    circuit = load(measured + "float f = a * 0.01; ry(floor(f * 10)) t; z = measure t;")
    assert probabilities(circuit)[1] == pytest.approx(math.sin(6) ** 2)
    with pytest.raises(InputError, match="division by zero"):
        load(measured + "if (1.0 / (int(a) - 77) > 0) x t;")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("input angle a; crz(a) q[0], q[1];", -0.2),
        ("input angle a; crz(a) q[0], q[1];", 7),
        ("input angle a; crz(-a) q[0], q[1];", 0.2),
        ("input angle a; ctrl @ rz(a + a) q[0], q[1];", math.pi + 0.1),
        ("input float a; angle b = a; crz(b) q[0], q[1];", -0.2),
    ],
)
def test_an_angle_that_wraps_is_warned_of(load, text, value):
    with pytest.warns(CircCompileWarning, match="period 4π"):
        load(f"qubit[2] q; {text}", parameters=[value])


def test_an_angle_wraps_as_the_specification_says(load):
    with pytest.warns(CircCompileWarning, match="wrapped"):
        circuit = load("qubit[2] q; h q[0]; angle a = 3 * pi; ctrl @ rz(a) q[0], q[1]; s q[0]; h q[0];")
    assert probabilities(circuit)[0] == pytest.approx(1)
    with warnings.catch_warnings(action="error"):
        load("qubit[2] q; input angle a; crz(a) q[0], q[1]; rz(-a) q[0];", parameters=[0.2])


def test_assigned_bits_that_are_no_outputs_are_named(load):
    text = "qubit q; {} bit[4] r; x q; r[0] = measure q; r[1] = 0; r[2] = 1; r[3] = measure q;"
    with pytest.warns(CircCompileWarning, match=r"leave out r\[1\], r\[2\], .*`output"):
        assert probabilities(load(text.format("")))[0b11] == pytest.approx(1)
    with warnings.catch_warnings(action="error"):
        assert probabilities(load(text.format("output")))[0b1011] == pytest.approx(1)


def test_a_delay_with_no_unit_is_warned_of_where_its_length_counts(load, tmp_path):
    text = "OPENQASM 2.0; opaque delay(t) a; qreg q[1]; x q[0]; delay(100.0) q[0];"
    rules = [{"after": "delay", "relaxation": {"t1": 100, "t2": 100, "dt": 1}}]
    with pytest.warns(CircCompileWarning, match="100 dt, but Qiskit drops the unit"):
        assert probabilities(load(text, noise_model=rules))[1] == pytest.approx(np.exp(-1))
    with pytest.warns(CircCompileWarning, match="drops the unit"):
        save_circuit(load(text), tmp_path / "c.json")
    with warnings.catch_warnings(action="error"):
        load(text, noise_model=[{"after": "delay", "depolarizing": 0.1}])
        load_circuit(tmp_path / "c.json", noise_model=rules)


def test_a_creg_as_an_argument(load):
    assert is_true(load, "def f(int n, creg c[1 + 1]) -> bit { return c[n]; }", 'f(1, "10") && !f(0, "10")')


def test_any_failure_of_the_reference_parser_has_its_line(load):
    with pytest.raises(InputError, match="line 4, column 1: the reference parser"):
        load("qubit q;\ndef f(creg /* */ c[2]) { }")


@pytest.mark.parametrize("call", ["rx(pi) q;", "inv @ rx(pi) q;"])
def test_a_def_that_hides_a_gate_is_named(load, call):
    with pytest.raises(InputError, match="the `def` of 'rx' hides the gate"):
        load("qubit q; def rx(qubit a) { h a; } rx(q);" + call)
