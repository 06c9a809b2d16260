"""Writes stored_4985dcd/: what release 4985dcd made, and what it found in the files there.

Run it only with that release installed, as `python -m tests.release.record_4985dcd`. A later version is held to
these files, and must not rewrite them.
"""

import warnings
from pathlib import Path

import circ_compile as cc
from tests.release import record

STORED = Path(__file__).parent / "stored_4985dcd"
#: Each circuit, and the rule file that it is read with.
CIRCUITS = {
    "keyed.qasm": "typed_rules.json",
    "keyed.json": None,
    "bare.json": "saved_rules.json",
    "unless.json": None,
}


def read_circuit(name):
    rules = CIRCUITS[name] and STORED / CIRCUITS[name]
    with warnings.catch_warnings(action="ignore"):
        return record.described(cc.load_circuit(STORED / name, noise=0.02, noise_model=rules))


def _write_files():
    keyed = cc.load_circuit(STORED / "keyed.qasm", noise_model=STORED / "typed_rules.json")
    cc.save_circuit(keyed, STORED / "keyed.json")
    cc.save_circuit(cc.load_circuit(STORED / "keyed.qasm"), STORED / "bare.json")
    cc.save_noise_model(STORED / "typed_rules.json", STORED / "saved_rules.json")
    gates = [{"gate": "h", "on": [0], "unless": [0]}, {"gate": "cx", "on": [0, 1], "if": [1], "unless": [0]}]
    cc.save_circuit(cc.load_circuit({"qubits": 2, "controls": 2, "layers": [gates]}), STORED / "unless.json")
    cc.save_netlist(cc.compile_circuit(keyed, delta=0.1).netlist, STORED / "keyed.blif")
    chain = cc.generate("teleportation", qubits=14, noise=0.05)
    cc.save_netlist(cc.compile_circuit(chain, method="markov", delta=0.1).netlist, STORED / "steps.blif.gz")


if __name__ == "__main__":
    _write_files()
    record.write_record(STORED, "circuits", {name: read_circuit(name) for name in CIRCUITS})
    record.write_record(STORED, "netlists", {"keyed.blif": record.read_netlist(STORED / "keyed.blif")})
    record.write_record(STORED, "signatures", record.signatures())
    record.write_record(STORED, "flags", record.flags())
