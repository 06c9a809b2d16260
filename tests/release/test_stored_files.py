"""The files of releases f11022a, 91e72cd and 4985dcd read as they did then, and their interface has only grown."""

import json

import pytest

import circ_compile as cc
from tests.release import record, record_91e72cd, record_4985dcd

RELEASES = [record, record_91e72cd, record_4985dcd]


def expected(name, release=record):
    return json.loads((release.STORED / f"{name}.expected.json").read_text())


def of_each_release(name):
    entries = [(release, *entry) for release in RELEASES for entry in expected(name, release).items()]
    ids = [f"{release.STORED.name}/{key}" for release, key, _ in entries]
    return pytest.mark.parametrize(("release", "name", "then"), entries, ids=ids)


@of_each_release("circuits")
def test_a_stored_circuit_has_the_same_layers_and_distributions(release, name, then):
    now = release.read_circuit(name)
    assert (now["qubits"], now["layers"]) == (then["qubits"], then["layers"])
    assert now["distributions"].keys() == then["distributions"].keys()
    for x, distribution in then["distributions"].items():
        assert now["distributions"][x] == pytest.approx(distribution, abs=1e-12)


@of_each_release("netlists")
def test_a_stored_netlist_has_the_same_counts_and_gives_the_same_shots(release, name, then):
    now = record.read_netlist(release.STORED / name)
    assert then["stats"].items() <= now["stats"].items()
    assert (now["shots"], now["ones"]) == (then["shots"], then["ones"])


def test_a_stored_netlist_is_still_held_to_the_claim_in_its_header():
    result = cc.validate(record.STORED / "typed.json", record.STORED / "table.blif", seed=0)
    assert (result.verdict, result.delta, result.target) == ("confirmed", 0.1, "ac0")


def test_a_stored_markov_netlist_is_still_confirmed():
    stored = record_91e72cd.STORED
    result = cc.validate(stored / "feedback.json", stored / "feedback.blif", seed=0)
    assert (result.verdict, result.delta, result.target) == ("confirmed", 0.1, "ac0")


def test_a_stored_netlist_for_every_input_is_still_confirmed():
    chain = cc.generate("teleportation", qubits=14, noise=0.05)
    result = cc.validate(chain, record_4985dcd.STORED / "steps.blif.gz", x="01" * 7, seed=0)
    assert (result.verdict, result.evidence) == ("confirmed", "tables")


@of_each_release("flags")
def test_every_command_has_the_flags_that_it_had(release, name, then):
    assert set(then) <= set(record.flags()[name])


def test_a_circuit_that_version_1_can_hold_is_still_saved_as_version_1(tmp_path):
    cc.save_circuit(cc.load_circuit(record.STORED / "typed.json"), tmp_path / "c.json")
    now, then = (json.loads(path.read_text()) for path in (tmp_path / "c.json", record.STORED / "saved.json"))
    assert now.keys() == then.keys() and now["version"] == 1


@of_each_release("signatures")
def test_every_function_takes_its_arguments_in_the_same_places_with_the_same_defaults(release, name, then):
    now = record.signatures()[name]
    assert now["positional"][: len(then["positional"])] == then["positional"]
    assert set(now["required"]) <= set(then["required"]) <= {*now["required"], *now["defaults"]}
    assert then["defaults"].items() <= now["defaults"].items()
