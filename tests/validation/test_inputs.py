"""Validating netlists for circuits with many input bits."""

from dataclasses import replace

import numpy as np
import pytest

from circ_compile import (
    Builder,
    compile_circuit,
    generate,
    save_netlist,
    validate,
)
from circ_compile.markov.local.composition import Composition
from circ_compile.netlist.hints import STEP_MARK
from tests.markov.local_plans import forced_plan, forgetful, netlist_of, only_kind, teleporting


@pytest.fixture(scope="module")
def halving():
    circuit = generate("halving", qubits=41, noise=0.005)
    return circuit, compile_circuit(circuit, "c2", method="markov", delta=0.02)


@pytest.mark.parametrize(("family", "qubits"), [("teleportation", 40), ("halving", 41), ("magic-square", 24)])
def test_plain_coins_are_refuted_and_so_is_their_header(family, qubits):
    builder = Builder()
    coins = replace(builder.finish(builder.coins(qubits)), comments=("tv_bound: 0.004",))
    result = validate(generate(family, qubits=qubits, noise=0.005), coins, shots=2000, seed=0)
    assert (result.verdict, result.claimed_bound, result.report()["claim_is_false"]) == (
        "refuted",
        0.004,
        True,
    )
    assert "tv_bound of 0.004 that its header claims is false" in " ".join(str(result).split())


def test_a_netlist_for_other_gates_is_refuted():
    """It is right for the x of all zeros."""
    wrong = compile_circuit(teleporting(24, 0.005, 12, seed=1), "ac0").netlist
    result = validate(teleporting(24, 0.005, 12, seed=2), replace(wrong, comments=()), shots=2000, seed=0)
    assert result.verdict == "refuted" and "1" in result.worst_input


def test_one_input_is_confirmed_from_a_compilation_and_from_its_file(halving, tmp_path):
    circuit, compiled = halving
    save_netlist(compiled.netlist, tmp_path / "halving.blif")
    for netlist in (compiled, tmp_path / "halving.blif"):
        result = validate(circuit, netlist, x="11" * 10 + "0", seed=0)
        assert (result.verdict, result.evidence, result.claim_is_false) == ("confirmed", "tables", False)
        assert repr(result) == str(result) and str(result).startswith("confirmed: ")


def test_steps_that_tell_of_another_netlist_confirm_nothing(halving):
    """One output is wired to another net, and the steps replace that net by the right one."""
    circuit, compiled = halving
    netlist = compiled.netlist
    right = int(netlist.outputs[20])
    spare = next(net for net in range(netlist.first_gate, 10**6) if net not in netlist.outputs)
    lying = replace(
        netlist,
        outputs=np.where(netlist.outputs == right, spare, netlist.outputs),
        comments=tuple(line.replace(f"| @{right} =", f"| @{spare} =") for line in netlist.comments),
    )
    result = validate(circuit, lying, x="0" * 21, shots=4000, seed=0)
    assert result.verdict == "refuted" and "often differs" in result.no_tables


def test_windows_that_err_count_against_a_netlist():
    """The twin has no windows and is exact, so only its distance from the netlist keeps the bounds true."""
    circuit = forgetful(10, 2, 3 / 8)
    process, kind = only_kind(circuit)
    netlist = netlist_of(forced_plan(kind, "ac0", 5, Composition(3, 1, 1)), process, kind)
    assert any(line.startswith(STEP_MARK) for line in netlist.comments)
    result = validate(circuit, netlist, x="01", delta=0.05, shots=20_000, seed=0)
    assert result.evidence == "tables" and result.tv_estimate < 1e-9 and 0.005 < result.tv_upper < 0.05
