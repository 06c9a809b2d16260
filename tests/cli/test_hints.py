"""What a user may leave out or pass in another form, and the hints that messages give."""

import shlex

import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Parameter

import circ_compile as cc
from circ_compile.plans.options import METHODS
from tests.notes import noted


def test_an_x_that_nothing_reads_may_be_left_out(tmp_path):
    path = tmp_path / "c.qasm"
    path.write_text("OPENQASM 3; input bit k; qubit q; bit c; x q; c = measure q;")
    circuit = cc.load_circuit(path, noise=0)
    compiled = cc.compile_circuit(circuit)
    for x in (None, "1"):
        assert cc.probabilities(circuit, x=x)[1] == pytest.approx(1)
        assert cc.sample(compiled, 3, x=x).array().all()
        for way in ({}, {"exact": True}, {"method": "sample"}, {"method": "markov"}):
            assert cc.simulate(circuit, 3, x=x, **way).array().all()
    path.write_text("OPENQASM 3; input bit k; qubit q; if (k) x q;")
    with pytest.raises(cc.InputError, match="takes 1 input bit"):
        cc.simulate(path, 1, noise=0)
    with pytest.raises(cc.InputError, match="takes 1 input bit"):
        cc.sample(cc.compile_circuit(path, noise=0), 1)


def test_a_compilation_stands_for_its_netlist(tmp_path):
    compiled = cc.compile_circuit(cc.generate("haar", qubits=2, depth=1, noise=0.1))
    cc.save_netlist(compiled, tmp_path / "n.blif")
    size = cc.stats(compiled)
    assert size == cc.stats(compiled.netlist) == cc.stats(cc.load_netlist(tmp_path / "n.blif"))
    assert cc.evaluate(compiled, [0] * size.coins).shape == (1, 2)
    assert len(cc.to_networkx(compiled)) > size.gates and len(cc.to_pyeda(compiled)) == 2
    with pytest.raises(cc.InputError, match="load_netlist"):
        cc.stats("n.blif")


def test_verilog_too_wide_for_abc_gets_a_note(tmp_path, caplog):
    builder = cc.Builder()
    netlist = builder.finish(builder.coins(129)[:2])
    with noted(caplog, "ABC cannot read the Verilog vector coin.*scalar.ports"):
        cc.save_netlist(netlist, tmp_path / "n.v")
    with noted(caplog, "^$"):
        cc.save_netlist(netlist, tmp_path / "n.v", scalar_ports=True)


def test_the_suggested_flag_is_quoted_for_the_shell(tmp_path, cli):
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("$(ls)p"), 0)
    with open(tmp_path / "c.qpy", "wb") as file:
        qpy.dump(circuit, file)
    assert f"--param {shlex.quote('$(ls)p=VALUE')}" in cli("simulate c.qpy --noise 0 --shots 1", 2)


@pytest.mark.parametrize(
    ("message", "in_python"),
    [
        ("pass --noise P or --noise-model FILE", "pass noise=P or noise_model=FILE"),
        ("Use `--method markov`, with no --width.", 'Use `method="markov"`, with no width=.'),
        (
            "`--exact` or `--risk 1e-9`; set by --max-gates).",
            "`exact=True` or `risk=1e-9`; set by max_gates=).",
        ),
        ("with --param 'v[0]=VALUE'", "with parameters={'v[0]': VALUE}"),
        ("--levels and --minimize go with --target cinf", 'levels= and minimize= go with target="cinf"'),
        ("a--noise.qasm: `circ-compile a --noise 0`", "a--noise.qasm: `circ-compile a --noise 0`"),
    ],
)
def test_errors_in_python_name_arguments(message, in_python):
    assert str(cc.InputError(message)) == str(cc.CircCompileWarning(message)) == in_python


def test_the_command_still_names_flags(tmp_path, cli):
    (tmp_path / "c.qasm").write_text("OPENQASM 3; qubit q;")
    assert "pass --noise P" in cli("c.qasm -o n.blif", 2)
    with pytest.raises(cc.InputError, match="pass noise=P"):
        cc.compile_circuit(tmp_path / "c.qasm")
    assert "at least 1e-100" in cli("c.qasm --noise 0 --delta 1e-320 -o n.blif", 2)


def test_a_summary_counts_in_the_singular_and_has_no_noise_0_beside_a_model():
    document = {"qubits": 1, "layers": [[{"gate": "h", "on": [0]}]]}
    summary = cc.compile_circuit(document, noise_model=[{"after": "h", "damping": 0.1}]).summary()
    assert summary.splitlines()[0].split(maxsplit=1) == ["circuit", "1 qubit, 1 layer"]
    assert "1 layer, noise 0\n" in cc.compile_circuit(document, noise=0).summary()


def test_the_help_explains_each_target_and_method(cli):
    text = cli("compile --help")
    assert all(f"\n    {name} " in text for names in (METHODS, *METHODS.values()) for name in names)
    assert all(name in text for name in ("Sample", "C₂", "C_∞", "C_lt"))
