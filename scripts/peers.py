"""The peers that the benchmark runs beside us. Each function returns a rate per second."""

import os
import re
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np

from circ_compile import Circuit


def abc_gate_evaluations(netlist: Path, scratch: Path) -> float:
    """ABC's fastest simulator, which needs latches. Its -W counts words of 32 bits."""
    words, frames, aiger = 256, 400, scratch / "peer.aig"
    script = (
        f"read {netlist}; pipe -L 1; init -z; strash; write_aiger {aiger}; "
        f"&r {aiger}; &ps; &sim -W {words} -F {frames}"
    )
    program = shutil.which("berkeley-abc") or "abc"
    text = subprocess.run([program, "-q", script], capture_output=True, text=True, check=True).stdout
    gates, seconds = (re.findall(pattern, text)[0] for pattern in (r"and =\s*(\d+)", r"Time =\s*([\d.]+)"))
    return int(gates) * 32 * words * frames / float(seconds)


def aer_shots(circuit: Circuit) -> float:
    """The faster of two ways to use Aer's matrix product states on one thread.

    One gives it a noise model. The other draws the Paulis outside and runs a circuit for each shot, and is timed
    without making those circuits.
    """
    from qiskit import QuantumCircuit
    from qiskit.circuit.library import UnitaryGate
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    rng, qubits = np.random.default_rng(0), range(circuit.qubits)
    unitaries = {gate: UnitaryGate(gate.matrices[0]) for gate in circuit.gates()}

    def program(drawn: bool) -> QuantumCircuit:
        result = QuantumCircuit(circuit.qubits)
        for layer in circuit.layers:
            for qubit, pauli in zip(
                qubits, rng.choice(4, len(qubits), p=circuit.channel.weights), strict=True
            ):
                if not drawn:
                    result.id(qubit)  # carries the noise
                elif pauli:
                    (result.x, result.y, result.z)[pauli - 1](qubit)
            for gate in layer:
                result.append(unitaries[gate], list(gate.qubits)[::-1])
        result.measure_all()
        return result

    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(circuit.channel.p, 1), "id")
    rates = []
    for noise, programs, shots in (
        (model, [program(False)], 8),
        (None, [program(True) for _ in range(200)], 1),
    ):
        simulator = AerSimulator(method="matrix_product_state", noise_model=noise, max_parallel_threads=1)
        simulator.run(programs[0], shots=1).result()
        start = time.perf_counter()
        if not simulator.run(programs, shots=shots).result().success:
            raise RuntimeError("Aer failed")
        rates.append(len(programs) * shots / (time.perf_counter() - start))
    return max(rates)


def stim_shots(circuit: Circuit) -> float:
    """Stim's compiled sampler, writing `b8`, on random Clifford gates with the circuit's shape and noise.

    Each gate is a CX after a one-qubit gate on each side, which is less work than a general Clifford gate.
    """
    import stim

    rng, program, qubits = np.random.default_rng(0), stim.Circuit(), range(circuit.qubits)
    for layer in circuit.layers:
        program.append("DEPOLARIZE1", qubits, 3 * circuit.channel.p / 4)
        paired = [qubit for gate in layer if gate.width == 2 for qubit in gate.qubits]
        names = rng.choice(["H", "S", "SQRT_X", "C_XYZ", "C_ZYX"], len(paired))
        for name in np.unique(names):
            program.append(str(name), np.array(paired)[names == name].tolist())
        program.append("CX", paired)
    program.append("M", qubits)
    sampler, shots = program.compile_sampler(seed=0), 2**21
    start = time.perf_counter()
    sampler.sample_write(shots, filepath=os.devnull, format="b8")
    return shots / (time.perf_counter() - start)


def pyrtl_gates() -> float:
    """Building a 48-bit Wallace multiplier and lowering it to single-bit gates."""
    import pyrtl
    from pyrtl.rtllib.multipliers import tree_multiplier

    pyrtl.reset_working_block()
    start = time.perf_counter()
    product = pyrtl.Output(96, "product")
    product <<= tree_multiplier(pyrtl.Input(48, "a"), pyrtl.Input(48, "b"))
    block = pyrtl.synthesize()
    return sum(net.op in "&|^~n" for net in block.logic) / (time.perf_counter() - start)
