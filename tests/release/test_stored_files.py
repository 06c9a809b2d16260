"""The files of release f11022a read as they did then, and its interface has only grown."""

import json

import pytest

import circ_compile as cc
from tests.release import record


def expected(name):
    return json.loads((record.STORED / f"{name}.expected.json").read_text())


@pytest.mark.parametrize("name", record.CIRCUITS)
def test_a_stored_circuit_has_the_same_layers_and_distributions(name):
    now, then = record.read_circuit(name), expected("circuits")[name]
    assert (now["qubits"], now["layers"]) == (then["qubits"], then["layers"])
    assert now["distributions"].keys() == then["distributions"].keys()
    for x, distribution in then["distributions"].items():
        assert now["distributions"][x] == pytest.approx(distribution, abs=1e-12)


@pytest.mark.parametrize("name", record.NETLISTS)
def test_a_stored_netlist_has_the_same_counts_and_gives_the_same_shots(name):
    now, then = record.read_netlist(name), expected("netlists")[name]
    assert then["stats"].items() <= now["stats"].items()
    assert (now["shots"], now["ones"]) == (then["shots"], then["ones"])


def test_a_stored_netlist_is_still_held_to_the_claim_in_its_header():
    result = cc.validate(record.STORED / "typed.json", record.STORED / "table.blif", seed=0)
    assert (result.verdict, result.delta, result.target) == ("confirmed", 0.1, "ac0")


def test_a_circuit_that_version_1_can_hold_is_still_saved_as_version_1(tmp_path):
    cc.save_circuit(cc.load_circuit(record.STORED / "typed.json"), tmp_path / "c.json")
    now, then = (json.loads(path.read_text()) for path in (tmp_path / "c.json", record.STORED / "saved.json"))
    assert now.keys() == then.keys() and now["version"] == 1


@pytest.mark.parametrize(("name", "then"), expected("signatures").items(), ids=list(expected("signatures")))
def test_every_function_takes_its_arguments_in_the_same_places_with_the_same_defaults(name, then):
    now = record.signatures()[name]
    assert now["positional"][: len(then["positional"])] == then["positional"]
    assert set(now["required"]) <= set(then["required"]) <= {*now["required"], *now["defaults"]}
    assert then["defaults"].items() <= now["defaults"].items()
