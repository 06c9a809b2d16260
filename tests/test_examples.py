"""The files in netlists/ stand for those that users have stored: they must keep opening, and keep their meaning."""

from pathlib import Path

import pytest

from circ_compile import validate

EXAMPLES = Path(__file__).parents[1] / "netlists"


@pytest.mark.parametrize(
    ("name", "noise"), [("bell.json", None), ("inputs.json", None), ("haar16.json", None), ("ghz.qasm", 0.02)]
)
def test_each_stored_netlist_samples_its_circuit(name, noise):
    circuit = EXAMPLES / name
    result = validate(circuit, circuit.with_suffix(".blif"), noise=noise, shots=10**6, seed=0)
    assert result.verdict == ("consistent" if name == "haar16.json" else "confirmed")
    assert result.target == "ac0" and all(result.rules.values())


def test_the_device_netlist_has_the_devices_noise():
    circuit, netlist = EXAMPLES / "device.qasm", EXAMPLES / "device.blif"
    assert (
        validate(circuit, netlist, noise_model=EXAMPLES / "device_noise.json", seed=0).verdict == "confirmed"
    )
    assert validate(circuit, netlist, noise=0, seed=0).verdict == "refuted"
