"""OpenQASM 3 by its specification, and the dialects of exporters."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

from circ_compile.circuit.program import Composite, Conditional, Unitary
from circ_compile.exact.distribution import probabilities
from circ_compile.readers.load import load_circuit
from circ_compile.readers.qasm import syntax
from circ_compile.readers.qasm.interpreter import read_qasm
from circ_compile.support.errors import CircCompileWarning, InputError
from tests.damage import damaged
from tests.readers import qasm_programs as programs
from tests.readers import unitaries

HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
HEAD2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
EXPORTED = Path(__file__).parent / "exported"
DISTRIBUTIONS = json.loads((EXPORTED / "distributions.json").read_text())


@pytest.fixture
def outcomes(tmp_path):
    """The likely outputs of a program, with their probabilities."""

    def run(text):
        (tmp_path / "c.qasm").write_text(text, encoding="utf-8")
        distribution = probabilities(load_circuit(tmp_path / "c.qasm", noise=0))
        width = len(distribution).bit_length() - 1
        return {f"{z:0{width}b}": round(p, 9) for z, p in enumerate(distribution.tolist()) if p > 1e-9}

    return run


@pytest.mark.filterwarnings("ignore::circ_compile.support.errors.CircCompileWarning")
@pytest.mark.parametrize("seed", range(60))
def test_random_programs(tmp_path, seed):
    example = programs.example(seed)
    (tmp_path / programs.INCLUDED_FILE).write_text(example.included, encoding="utf-8")
    program = read_qasm(example.text, str(tmp_path / "c.qasm"))
    assert unitaries.distance_up_to_phase(unitaries.unitary_of(program), example.unitary) < 1e-9
    assert unitaries.outputs_of(program) == example.outputs


@pytest.mark.parametrize("seed", range(12))
def test_plain_statements_get_the_reference_parsers_tree(seed):
    text = programs.example(seed).text + "if (c[0] && !d || c == 3) x q; else { reset q[-1]; }"
    ours, theirs = list(syntax.statements_of(text, 3)), syntax.parse_by_reference(text.partition(";")[2])
    assert ours == theirs
    assert [each.span.start_line for each in ours] == [each.span.start_line for each in theirs]


def test_large_files_of_plain_statements_never_reach_the_slow_parser(monkeypatch):
    monkeypatch.setattr(syntax, "parse_by_reference", None)
    gates = "rz(-3*pi/4) q[0]; cx q[0], q[1]; c[0] = measure q[0]; if (c[0]) { x q[1]; } delay[16dt] q[0];\n"
    text = HEAD + "gate g(t) a { rx(t/2) a; gphase(t); } qubit[2] q; bit[2] c;" + gates * 50
    assert len(read_qasm(text, "c.qasm").instructions) == 250


CERTAIN = [
    ("qubit[2] q; x q[0]; bit[2] c = measure q; bool odd = c[0] ^ c[1]; if (odd) x q; c = measure q;", "01"),
    ("const int n = 999999; qubit q; for int n in [0:2] for int i in [1:n] x q;", "1"),
    ("gate g(z, a) r { rx(z) r; rz(a) r; } qubit q; g(pi, 0.4) q;", "1"),
    ("qubit[4] q; x q[2:-1];", "0011"),
    ("qubit[4] q; x q[3:-2:0]; x q[:0];", "1101"),
    ("qubit[4] q; x q[1:-1:0];", "1100"),
    ("qubit[4] q; let odd = q[{3, 1}]; let all = odd ++ q[0]; x all[1:];", "1100"),
    ("qubit[4] q; for uint i in [0:3] x q[i / 2 * 3]; x q[-7 / 4]; x q[-7 % 4];", "0101"),
    ("qubit[2] q;\n@path /* not a comment\nx q[0];\n// */\nx q[1];", "11"),
    ("qubit[2] q;\npragma x q[0];\n#pragma anything\nx q[1];", "01"),
    (
        "qubit[3] q; bit first; bit[1] middle; bit last; x q[0:1]; last = measure q[2]; first = measure q[0];",
        "10",
    ),
    ("qubit q; bit u; bit[1] x; x q; u = measure q; measure q -> x[0];", "11"),
    ("qubit q; bit b = measure q; x q; bit c = measure q;", "01"),
    ("qubit q; output bit b; x q; b = measure q;", "1"),
    ("const int n = 3; const float turn = pi / n; qubit[n - 1] q; rx(n * turn) q[n - 2];", "01"),
    ("qubit q; rx(4 * arctan(1)) q; rx(pow(2, 3) * mod(7, 4) * pi) q;", "1"),
    ("qubit[3] q; uint[3] v = 6; v += 5; for int i in [0:2] if (v[i]) x q[i];", "110"),
    (
        'qubit[3] q; bit[3] s = "001"; s = rotl(s, 1); int i = 0; for bit b in s { if (b) x q[i]; i += 1; }',
        "010",
    ),
    ("qubit[2] q; int[4] v = 9; if (v == -7) x q[0]; if (popcount(uint[4](v)) == 2) x q[1];", "11"),
    ("qubit[2] q; angle[4] a = 7 * pi / 4; angle[4] b = 2 * a - pi / 2; rx(b) q[0]; rx(-b) q[1];", "11"),
    ("qubit[3] q; switch (1 + 1) { case 0, 2 { x q[0]; } case 1 { x q[1]; } default { x q[2]; } }", "100"),
    ("qubit[2] q; x q[0]; end; x q[1];", "10"),
    ("qubit[2] q; duration d = 20ns; stretch s; delay[3000000dt] q; box[2 * d] { x q[1]; } delay[s];", "01"),
    ("x $2; cx $2, $0;", "101"),
    ("input float unused; qubit q; x q;", "1"),
    ("qubit[2] q; h q[0]; ctrl @ inv @ sxdg q[0], q[1]; ctrl @ sxdg q[0], q[1]; h q[0];", "00"),
    ("qubit q; h q; ctrl @ gphase(pi) q; h q;", "1"),
    ("qubit[3] q; x q[2]; measure q[2]; measure q[0];", "01"),
    ("qubit[2] q; bit[2] c; x q[0]; c = measure q; if (c == 1) x q[1]; else x q[0]; c = measure q;", "11"),
    ('qubit[2] q; bit[2] c; x q[0]; c = measure q; if (c != "10") { reset q; x q[1]; } c = measure q;', "01"),
    (
        "qubit[2] q; bit[2] c; x q; c = measure q; if (int[2](c) < 0 && !(c[0] ^ c[1])) x q[0]; c = measure q;",
        "01",
    ),
    (
        "qubit q; bit c; x q; c = measure q; switch (int(c)) { case 0 { } default { x q; } } c = measure q;",
        "0",
    ),
    ("qubit q; bit c; for int i in [0:2] { c = measure q; if (!c) x q; }", "1"),
]


@pytest.mark.parametrize(("body", "output"), CERTAIN, ids=range(len(CERTAIN)))
def test_meaning(outcomes, body, output):
    with warnings.catch_warnings(action="error"):
        assert outcomes(HEAD + body) == {output: 1}


@pytest.mark.parametrize(
    ("text", "output"),
    [
        ("OPENQASM 3.0; qubit[3] q; i q; v q[0]; v q[0]; cnot q[0], q[1]; ccnot q[0], q[1], q[2];", "111"),
        ("OPENQASM 3.0;\n#pragma braket verbatim\nbox { gpi(0.3) $1; }\n#pragma braket result probability", "01"),
        ("OPENQASM 3.0; qubit[2] q;\n#pragma braket noise bit_flip(1.0) q[1] // surely", "01"),
        (HEAD2 + "qreg q[2]; gphase(0.1) q[0]; gphase(0.1) q[0], q[1]; gphase(0.1); x q[1];", "01"),
        (HEAD2 + "opaque delay(t) a; opaque delay_1234(t) a; qreg q[1]; delay(1) q; x q; delay_1234(2) q;", "1"),
        ('OPENQASM 2.0; include "hqslib1.inc"; qreg q[2]; U1q(pi, 0.2) q[1]; ZZ q[0], q[1]; Rz(1) q;', "01"),
        (HEAD2 + "qreg q[1]; u0(2000000) q; rx(1/2*pi) q; rx(-2^2*pi/-8) q; rx(ln(1)) q;", "1"),
        (HEAD2 + "qreg in[1]; creg bit[1]; gate for(angle,) int { rx(angle) int; } for(pi) in;;", "1"),
        (HEAD2 + "qreg q[1]; creg c[1]; x q; measure q -> c; x q;", "1"),
        (HEAD2 + "qreg q[2]; creg c[70]; x q[0]; measure q[0] -> c[69];"
         f"if (c == {2**69}) x q[1]; if (c == {2**69 + 1}) x q[1]; measure q[1] -> c[0];", "11"),
        (HEAD2 + "gate old a { x a; } gate x a { } qreg q[2]; old q[0]; x q[1];", "10"),
        ("qubit[2] q; X q[1];", "01"),
    ],
    ids=range(12),
)  # fmt: skip
def test_dialects(outcomes, text, output):
    with warnings.catch_warnings(action="error"):
        assert outcomes(text) == {output: 1}


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_exported_files_give_their_tools_distributions(name):
    found = probabilities(load_circuit(EXPORTED / f"{name}.qasm", noise=0))
    assert found == pytest.approx(DISTRIBUTIONS[name]["probabilities"], abs=1e-9)


@pytest.mark.parametrize(
    ("body", "output", "message"),
    [
        ("qubit q;\nrx(1/2*pi) q; rx(3/4) q;", "0", "line 4, column 1: integers divide as integers"),
        ("qubit q; const float half = 1 / 2; rx(half) q;", "0", "so 1/2 is 0; write 1.0/2"),
        (
            "gate flip a { U(pi, 0, pi) a; gphase(-pi / 2); } qubit[2] q; h q;"
            "ctrl @ flip q[0], q[1]; ctrl @ u3(0, 0, 0) q[0], q[1]; h q;",
            "00",
            "global phase of U",
        ),
        ("qubit[2] q; x q[0:2];", "11", "a range includes its end"),
        ("qubit q;\n#pragma braket result sample x(q)", "0", "does not change the outputs"),
    ],
)
def test_surprises_are_warned_of_once(outcomes, body, output, message):
    with pytest.warns(CircCompileWarning, match=rf"c\.qasm: .*{message}") as caught:
        assert outcomes(HEAD + body) == {output: 1}
    assert len(caught) == 1


@pytest.mark.parametrize("controls", [5, 10, 11])
@pytest.mark.parametrize("name", ["x", "h"])
def test_many_controls(controls, name):
    """From nine controls on, a half of them needs a ladder through borrowed qubits."""
    qubits = ", ".join(f"q[{index}]" for index in range(controls + 1))
    program = read_qasm(f"{HEAD} qubit[{controls + 1}] q; ctrl({controls}) @ {name} {qubits};", "c.qasm")
    state = np.random.default_rng(0).normal(size=2 ** (controls + 1))
    expected = np.concatenate([state[:-2], unitaries.STANDARD[name].matrix() @ state[-2:]])
    assert unitaries.distance_up_to_phase(unitaries.unitary_of(program, state), expected) < 1e-9


def test_a_result_that_is_thrown_away_still_dephases(outcomes):
    assert outcomes(HEAD + "qubit q; h q; measure q; h q; bit c = measure q;") == {"0": 0.5, "1": 0.5}


def test_gates_keep_their_names_and_definitions():
    text = (
        "gate g a, b { id a; cx b, a; } qubit[3] q; g q[2], q[0]; ctrl @ x q[0], q[1]; ccx q[0], q[1], q[2];"
    )
    own, modified, wide = read_qasm(HEAD + text, "c.qasm").instructions
    assert [(each.name, each.qubits) for each in (own, *own.body)] == [
        ("g", (2, 0)),
        ("id", (2,)),
        ("cx", (0, 2)),
    ]
    assert isinstance(modified, Unitary) and modified.name == "cx"
    assert isinstance(wide, Composite) and sum(each.name == "cx" for each in wide.body) == 6


def test_a_condition_reads_only_measured_bits_and_may_be_wide():
    text = "qubit[40] q; bit[50] c; c[0:39] = measure q; if (c == 5) x q[0]; if (c[1] || c[45]) x q[0];"
    equality, either = read_qasm(HEAD + text, "c.qasm").instructions[-2:]
    assert isinstance(equality, Conditional) and equality.predicate.reads == tuple(range(40))
    assert list(equality.predicate.values()) == [0b101 << 37]
    assert (either.predicate.reads, list(either.predicate.values())) == ((1,), [1])


MEASURED = "qubit q; bit c = measure q;\n"
REFUSALS = [
    ("qubit q;\n  extern f(int) -> int;", "line 4, column 3: `extern`"),
    ("qubit q;\ndefcal x $0 { play(drive($0)); }", "line 4, column 1: calibrations"),
    ("complex z = 1im;", "complex numbers"),
    ("qubit q; rx(10ns) q;", "a duration and a number"),
    ("input float theta; qubit q;\nrx(theta) q;", "line 4, column 1: the input 'theta' has no value"),
    ("qubit q; for int i in [0:1] {\n  x q; foo q; }", "line 4, column 8: the gate 'foo' is not defined"),
    ("qubit q; for int i in [0:1] {\n  x q q; }", "line 4, column 7: unexpected 'q'"),
    (
        "gate g(t) a {\n rx(1 / t) a; }\nqubit q; g(0) q;",
        "line 5, column 10: in the gate g: line 4, column 2",
    ),
    ("qubit q; float t = 1; gate g a { rx(t) a; } g q;", "'t' is not visible in a gate"),
    ("qubit q; gate g a { g a; }", "'g' is not defined"),
    ("qubit q; gate g a { } gate g a { }", "already defined"),
    ("qubit q; qubit q;", "already declared"),
    ("qubit[2] q; x q[2];", "index 2 is out of range"),
    ("qubit[2] q; x q[1:0];", "range is empty"),
    ("qubit[2] q; x q[0.0];", "expected an integer"),
    ("qubit[2] q; let a = q ++ q[0];", "joined with a part of itself"),
    ("qubit[2] q; cx q[0], q[-2];", "same qubit twice"),
    ("qubit[2] q; qubit[3] r; cx q, r;", "different sizes, 2 and 3"),
    ("qubit[2] q; cx q[0];", "cx acts on 2 qubits, not 1"),
    ("qubit q; rx q;", "rx takes 1 parameter, not 0"),
    ("qubit q; x q; x $0;", "cannot be mixed"),
    ("qubit q; xx(1) q;", "'xx' is not defined"),
    ("qubit[2] q; bit c; c = measure q;", "cannot measure 2 qubits into 1 bit"),
    ("qubit q; const int n = 1; n = 2;", "'n' is a constant"),
    (MEASURED + "while (c) { x q; }", "line 4, column 1: the number of turns"),
    ("while (true) { }", "turns of a `while` loop"),
    ("qubit q;\n#pragma braket noise bit_flip(1.5) q", "line 4, column 1: .*from 0 to 1"),
    ("qubit q;\n#pragma braket noise kraus([[1, 0], [0, 0.5]]) q", "not trace preserving"),
    ("qubit q;\n#pragma braket unitary([[1, 1], [0, 1]]) q", "not unitary"),
    ("qubit q;\n#pragma braket noise leak(0.1) q", "'leak' is not supported"),
    ("qubit q; rx(9 ** 9 ** 9) q;", "bits in an integer"),
    ("qubit q; for int i in [0:999] for int j in [0:999] for int k in [0:999] x q;", "expansion"),
    (
        "const int n = 999; qubit q; for int i in [0:n] for int j in [0:n] for int k in [0:n] x q;",
        "expansion",
    ),
    ("qubit[3] q; pow(1e9) @ ccx q[0], q[1], q[2];", "expansion"),
    ("x $1000000;", "number of qubits"),
    ("qubit q;" + "if (true) " * 5000 + "x q;", "nesting"),
    ("qubit q; rx(" + "1 + " * 5000 + "1) q;", "nesting"),
]


@pytest.mark.parametrize(("body", "message"), REFUSALS, ids=range(len(REFUSALS)))
def test_refusals(body, message):
    with pytest.raises(InputError, match=message):
        read_qasm(HEAD + body, "c.qasm")


def test_an_opaque_gate_hides_a_standard_one():
    with pytest.raises(InputError, match="line 4, column 1: x is opaque"):
        read_qasm(HEAD2 + "opaque x a; qreg q[1];\nx q;", "c.qasm")


def test_definitions_may_nest_to_the_limit(outcomes):
    tower = "gate g1 a { x a; }" + "".join(f"gate g{i + 1} a {{ g{i} a; }}" for i in range(1, 100))
    assert outcomes(f"{HEAD} {tower} qubit[2] q; g100 q[0]; inv @ ctrl @ g100 q[0], q[1];") == {"11": 1}


def test_an_error_in_an_include_names_that_file(tmp_path):
    (tmp_path / "own.inc").write_text("gate g a {\n x a a; }")
    with pytest.raises(InputError, match=r"^own\.inc, line 2, column 6: expected ';'"):
        read_qasm(HEAD2 + 'include "own.inc";', str(tmp_path / "c.qasm"))


RICH = HEAD + (
    "const int n = 2; qubit[n] q; bit[2] c; let a = q[{1, 0}]; angle[8] t = pi / 2;\n"
    "for int i in [0:1] { negctrl @ pow(0.5) @ rx(t * 2) a[i], q[i]; }\n"
    "#pragma braket noise kraus([[1, 0], [0, 1im]]) q[0]\n"
    'c = measure q[0:1]; if (c == "10" || c[0]) reset q; else { x q[1 << 0]; }'
)


@settings(max_examples=200)
@given(damaged(RICH.encode()))
def test_damaged_programs_load_or_give_a_clear_error(data):
    with warnings.catch_warnings(action="ignore", category=CircCompileWarning):
        try:
            assert read_qasm(data.decode(errors="replace"), "c.qasm").qubit_names
        except InputError as error:
            assert "\n" not in str(error) and len(str(error)) < 300
