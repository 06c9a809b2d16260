import contextlib
import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from circ_compile import (
    CircCompileWarning,
    InputError,
    generate,
    load_circuit,
    probabilities,
    save_circuit,
    save_noise_model,
)
from circ_compile.circuit import limits
from circ_compile.circuit.program import Channel, Composite
from circ_compile.readers.load import load_noise_model, load_with_noise
from tests.circuits import every_input, random_document
from tests.damage import damaged
from tests.density import output_probabilities
from tests.programs import circuit_of, every_kind_of_rule, gate, measure, random_circuit, reset

pytestmark = pytest.mark.filterwarnings("ignore:.*match(es)? nothing")

RULES = [
    {"after": "2q", "depolarizing": 0.01},
    {"after": "cx", "on": [1, 0], "pauli": {"zz": 0.02, "xi": 0.001}},
    {"after": ["h", "x"], "kraus": [[[1, 0], [0, 0.6]], [[0, 0.8], [0, 0]]]},
    {"before": "layer", "on": [1], "dephasing": 0.001},
    {"readout": [0.01, 0.03]},
]
TEXT = json.dumps(RULES, indent=1)
UNTIDY = """[
  {"After": " 2Q ", "Depolarizing": "1/100", "description": "König's fit", "on": null},
  {"after": ["CNOT"], "on": ["1", 0.0], "pauli": {"XI": 1e-3, " zz": "0.02"}},
  {"after": ["H", "X", "h"], "kraus": [[[1, 0], [0, "3/5"]], [[0, [0.8, 0]], [0, 0]]]},
  {"before": "LAYER", "on": 1, "dephasing": ".001"},
  {"readout": ["0.01", 3e-2], "name": "r"}
]"""
TWO = Composite("two", (0, 1), (gate("cx", 0, 1), gate("cx", 0, 1)), "line 3")


def certain(circuit):
    distribution = probabilities(circuit)
    assert distribution.max() == pytest.approx(1)
    return format(distribution.argmax(), f"0{len(circuit.measure)}b")


@pytest.mark.parametrize(
    ("instructions", "rules", "expected"),
    [
        ([gate("cz", 2, 0)], [{"after": "cz", "pauli": {"xi": 1}}], "001"),
        ([gate("cz", 2, 0)], [{"after": "2q", "pauli": {"x": 1}}], "101"),
        ([gate("cz", 2, 0)], [{"after": "cz", "on": [2, 0], "pauli": {"x": 1}}], "101"),
        ([gate("cz", 2, 0)], [{"after": "cz", "on": [0, 2], "pauli": {"x": 1}}], "000"),
        ([gate("cz", 2, 0)], [{"after": "cz", "except": [[2, 0]], "pauli": {"x": 1}}], "000"),
        (
            [gate("id", 0), gate("z", 1), gate("z", 2)],
            [{"after": "1q", "on": [2, 0], "pauli": {"x": 1}}],
            "101",
        ),
        ([gate("z", 0)], [{"after": "z", "pauli": {"x": 1}}, {"after": "1q", "damping": 1}], "000"),
        ([gate("z", 0)], [{"after": "1q", "damping": 1}, {"after": "z", "pauli": {"x": 1}}], "100"),
        ([gate("z", 0)], [{"after": ["z", "1q"], "pauli": {"x": 1}}], "100"),
        ([TWO], [{"after": "2q", "pauli": {"ix": 1}}], "000"),
        ([TWO], [{"after": "2q", "pauli": {"ix": 1}}, {"after": "two", "pauli": {"xi": 1}}], "110"),
        ([reset(1)], [{"after": "reset", "pauli": {"x": 1}}], "010"),
        ([gate("cz", 0, 2), gate("cz", 2, 1)], [{"readout": [1, 0], "on": [1]}], "010"),
        ([gate("x", 0), gate("x", 1)], [{"before": "measure", "on": [1], "damping": 1}], "100"),
        ([measure(0, 0), measure(0, 1)], [{"before": "measure", "pauli": {"x": 1}}], "10"),
    ],
)
def test_what_rules_match(instructions, rules, expected):
    assert certain(circuit_of(3, *instructions, noise_model=rules)) == expected


def test_rules_see_json_gates_before_fusing_and_only_if_they_act():
    gates = [{"gate": "z", "on": 0}, {"gate": "z", "on": 1}, {"gate": "z", "on": 1, "if": 0}]
    document = {
        "qubits": 2,
        "controls": 1,
        "layers": [gates],
        "noise_model": [{"after": "z", "pauli": {"x": 1}}],
    }
    assert [probabilities(document, x=x).argmax() for x in "01"] == [0b11, 0b10]
    assert probabilities(document, x="0", noise_model=[]).argmax() == 0


def test_inputs_start_before_the_noise_of_the_first_layer():
    document = {
        "qubits": 1,
        "inputs": 1,
        "layers": [[]],
        "noise_model": [{"before": "layer", "damping": 0.25}],
    }
    assert probabilities(document, x="1") == pytest.approx([0.25, 0.75])


def test_any_kind_of_noise_is_enough_and_all_kinds_apply():
    flip = Channel("flip", (0,), gate("x", 0).matrix[None], "here")
    assert certain(load_with_noise(circuit_of(1, flip), None)) == "1"
    both = load_with_noise(circuit_of(1), 0.2, [{"readout": [0, 0.5]}])
    assert probabilities(both) == pytest.approx([0.95, 0.05])
    with pytest.raises(InputError, match=r"noise=P .* or noise_model=FILE"):
        load_with_noise(circuit_of(1), None)


def test_only_rules_that_match_nothing_are_warned_of():
    with pytest.warns(
        CircCompileWarning, match=r": rule 2 \(after cx\), rule 3 \(after h, x\) match nothing in c"
    ):
        circuit_of(2, gate("cx", 0, 1), noise_model=RULES)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        circuit_of(2, gate("h", 0), gate("cx", 1, 0), noise_model=RULES)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_untidy_files_read_alike(tmp_path, encoding):
    (tmp_path / "m.json").write_bytes(UNTIDY.replace("\n", "\r\n").encode(encoding))
    assert load_noise_model(tmp_path / "m.json").as_json() == RULES


def test_the_summary_identifies_the_model():
    summary = "5 rules (depolarizing, pauli, kraus, dephasing, readout), digest 26eefeaf"
    assert str(load_noise_model(RULES)) == str(load_noise_model(json.loads(UNTIDY))) == summary
    assert load_noise_model(RULES[::-1]).digest != load_noise_model(RULES).digest


def test_kraus_operators_typed_to_four_decimals_are_repaired_with_a_warning():
    rule = {"after": "x", "kraus": [[[1, 0], [0, 0.9487]], [[0, 0.3162], [0, 0]]]}
    with pytest.warns(CircCompileWarning, match="rule 1: .* rescaled"):
        distribution = output_probabilities(circuit_of(1, gate("x", 0), noise_model=[rule]))
    assert distribution == pytest.approx([0.1, 0.9], abs=1e-4) and distribution.sum() == pytest.approx(
        1, abs=1e-14
    )


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (3, "expected an object"),
        ({"after": "x", "depolarising": 0.1}, "unknown key .* 'depolarizing'"),
        ({"after": "x"}, "no noise is given"),
        ({"damping": 0.1}, "exactly one of 'after' and 'before'"),
        ({"after": "x", "before": "layer", "damping": 0.1}, "exactly one of"),
        ({"after": "x", "damping": 0.1, "dephasing": 0.1}, "a rule each"),
        ({"before": "cx", "damping": 0.1}, 'before: expected "layer" or "measure"'),
        ({"after": "measure", "damping": 0.1}, "'before' or 'readout'"),
        ({"after": [], "damping": 0.1}, "after: list at least one"),
        ({"after": 2, "damping": 0.1}, "after: expected a name"),
        ({"after": "x", "damping": 1.5}, "damping: expected a probability"),
        ({"after": "x", "damping": "0,5"}, "comma"),
        ({"after": "x", "on": [1, 1], "damping": 0.1}, "on: a qubit is listed twice"),
        ({"after": "x", "on": [], "damping": 0.1}, "on: list at least one"),
        ({"after": "x", "on": [-1], "damping": 0.1}, "on: expected a whole number"),
        ({"after": "x", "aer": "no", "damping": 0.1}, "aer: expected true or false"),
        ({"after": "x", "pauli": {"x": 0.6, "z": 0.6}}, "not trace preserving"),
        ({"after": "x", "pauli": {"i": 0.6, "z": 0.1}}, "not trace preserving"),
        ({"after": "x", "pauli": {"x": 0.1, "X": 0.1}}, "given twice"),
        ({"after": "x", "pauli": {"x": 0.1, "zz": 0.1}}, "differ in length"),
        ({"after": "x", "pauli": {"w": 0.1}}, "letters i, x, y and z"),
        ({"after": "x", "pauli": {"x" * 40: 0.1}}, "limit of 5"),
        ({"after": "1q", "pauli": {"zz": 0.1}}, "is for 2 qubits"),
        ({"after": "x", "pauli": {"zz": 0.1}}, r"is for 2 qubits, and x at x \(0,\) acts on 1"),
        ({"after": "x", "kraus": [[[1, 0], [0, 0.999]]]}, "not trace preserving: .* 0.002"),
        ({"after": "x", "kraus": [[[1e300, 0], [0, 1]]]}, "not trace preserving"),
        ({"after": "x", "kraus": [np.eye(3).tolist()]}, "the first has 3"),
        ({"after": "x", "kraus": [[[1, 0], [0]]]}, "2 rows of 2 entries"),
        ({"after": "x", "readout": [0.1, 0.1]}, "takes no 'after'"),
        ({"readout": [[0.9, 0.1], [0.1, 0.9]]}, "readout: expected a finite number"),
        ({"readout": [0.1]}, "reading 1 for 0 and 0 for 1"),
    ],
)
def test_errors_name_file_rule_and_cause(tmp_path, rule, message):
    (tmp_path / "m.json").write_text(json.dumps([RULES[0], rule]))
    with pytest.raises(InputError, match=rf"m\.json: rule 2: .*{message}"):
        circuit_of(1, gate("x", 0), noise_model=tmp_path / "m.json")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" ", "empty"),
        ('{"after": "x"}', "a list of rules"),
        ("[{},\n]", "remove the comma"),
        ("// cx\n[]", "no comments"),
        ("```json\n[]\n```", "Markdown fence"),
        ("[{]", "line 1, column 3"),
        ("[" * 10**5, "nesting"),
        (json.dumps([0] * (limits.MAX_RULES + 1)), "number of rules exceeds the limit"),
    ],
    ids=lambda text: text[:12],
)
def test_files_that_hold_no_rules(tmp_path, text, message):
    (tmp_path / "m.json").write_text(text)
    with pytest.raises(InputError, match=rf"m\.json: .*{message}"):
        load_noise_model(tmp_path / "m.json")


@settings(max_examples=150)
@given(data=damaged(TEXT.encode()))
def test_damaged_rules_give_a_distribution_or_a_clear_error(tmp_path, data):
    (tmp_path / "m.json").write_bytes(data)
    with contextlib.suppress(InputError):
        circuit = circuit_of(2, gate("h", 0), gate("cx", 1, 0), noise_model=tmp_path / "m.json")
        assert probabilities(circuit).sum() == pytest.approx(1)


ANY_JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-1, 3)
    | st.floats()
    | st.sampled_from(["x", "01", "2q", "", "zz"]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["x", "on"]), inner, max_size=2)
    ),
    max_leaves=6,
)
PROGRAM = [
    {"gate": "h", "on": 0},
    {"measure": 0, "into": 0},
    {"reset": 0},
    {"when": [0], "is": ["1"], "then": [{"gate": "x", "on": 1}], "else": []},
    {"name": "two", "on": [0, 1], "body": [{"gate": "cx", "on": [1, 0]}]},
    {"kraus": [[[0, 1], [1, 0]]], "on": [1]},
    {"measure": 1, "into": 1},
]


@settings(max_examples=300)
@given(data=st.data(), value=ANY_JSON)
def test_any_value_under_any_key_gives_a_distribution_or_a_clear_error(data, value):
    document = json.loads(
        json.dumps({"version": 2, "qubits": 2, "instructions": PROGRAM, "noise_model": RULES})
    )
    entry = data.draw(st.sampled_from(document["instructions"] + document["noise_model"]))
    entry[data.draw(st.sampled_from([*entry, "on", "except", "label"]))] = value
    with contextlib.suppress(InputError):
        assert probabilities(document).sum() == pytest.approx(1)


def test_version_2_as_typed():
    assert probabilities({"version": 2, "qubits": 2, "instructions": PROGRAM}) == pytest.approx(
        [0, 0.5, 0.5, 0]
    )


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"gate": "cx", "on": [1, 1]}, "listed twice"),
        ({"measure": 0}, "'into' is missing"),
        ({"measure": 5, "into": 0}, "no qubit 5"),
        ({"when": [0, 1], "is": [10], "then": []}, "a string of 2 bit"),
        ({"when": [0], "is": "1", "then": [{"gate": "foo", "on": 0}]}, r"then\[0\]: unknown gate"),
        ({"name": "g", "on": [0], "body": [{"reset": 1}]}, "not among those of g"),
        ({"kraus": [[[0, 1], [1, 0]]], "on": [0, 1]}, "do not act on 2"),
    ],
)
def test_errors_in_version_2(entry, message):
    with pytest.raises(InputError, match=rf"instructions\[0\].*{message}"):
        load_circuit({"version": 2, "qubits": 2, "instructions": [entry]})


def saved(circuit, folder):
    save_circuit(circuit, folder / "c.json")
    return json.loads((folder / "c.json").read_text())


@pytest.mark.parametrize("seed", range(6))
def test_general_circuits_survive_a_file(tmp_path, seed):
    circuit = random_circuit(seed, noise=0.05, noise_model=every_kind_of_rule(seed))
    document = saved(circuit, tmp_path)
    assert document["version"] == 2 and str(load_circuit(document).noise_model) == str(circuit.noise_model)
    assert probabilities(document) == pytest.approx(output_probabilities(circuit), abs=1e-12)


@pytest.mark.parametrize(
    ("instructions", "version"),
    [
        ([gate("sx", 0), gate("cx", 1, 0), gate("cz", 1, 2), measure(2, 0), measure(0, 1), measure(0, 2)], 1),
        ([gate("sx", 0), TWO, measure(0), gate("h", 0)], 1),
        ([gate("sx", 0), gate("cx", 0, 2), gate("cz", 2, 1)], 2),
        ([reset(0), gate("sx", 0)], 2),
        ([gate("sx", 0), Composite("named", (0, 1), TWO.body, "here")], 2),
        ([gate("sx", 0), measure(0, 1), measure(0, 0)], 2),
        ([gate("sx", 0), measure(0, 0), measure(0, 0)], 2),
    ],
)
def test_brickwork_with_a_model_is_version_1_if_that_can_hold_it(tmp_path, instructions, version):
    assert saved(circuit_of(3, *instructions), tmp_path)["version"] == 1
    circuit = circuit_of(3, *instructions, noise=0.1, noise_model=every_kind_of_rule())
    document = saved(circuit, tmp_path)
    assert document["version"] == version
    assert probabilities(document) == pytest.approx(output_probabilities(circuit), abs=1e-12)


def test_inputs_and_families_keep_their_noise_in_a_file(tmp_path):
    controlled = load_circuit(random_document(3, 2, 0.1, inputs=1, controls=1, readout=0.1))
    for plain in (controlled, controlled.from_zeros(), generate("ising", qubits=3, depth=2, noise=0)):
        circuit = load_circuit(plain, noise_model=every_kind_of_rule())
        for x in every_input(circuit.input_count):
            assert probabilities(saved(circuit, tmp_path), x=x) == pytest.approx(
                output_probabilities(circuit, x)
            )


def test_saved_rules_read_back_and_a_failure_keeps_the_file(tmp_path):
    save_noise_model(json.loads(UNTIDY), tmp_path / "m.json")
    with pytest.raises(InputError, match="rule 1"):
        save_noise_model([{}], tmp_path / "m.json")
    assert json.loads((tmp_path / "m.json").read_text()) == RULES
