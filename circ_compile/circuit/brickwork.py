"""The noisy brickwork circuit.

Every layer tiles the line with gates: pairs, and a single qubit where an end is left over. Missing gates
are identities. In a matrix index, and in any index over several qubits or input bits, the first one is
the most significant.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.general import GeneralCircuit
from circ_compile.circuit.noise.pauli import NOISELESS, Noise
from circ_compile.circuit.program import Unitary
from circ_compile.circuit.written import Placed, Written, measured_at_end
from circ_compile.support.arrays import Complexes
from circ_compile.support.bits import BitString, input_bits
from circ_compile.support.errors import InputError

_IDENTITIES = {width: np.eye(2**width, dtype=np.complex128)[None] for width in (1, 2)}
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Gate:
    """A fused gate on `qubit`, and on the next one if its matrices are 4×4.

    `matrices[i]` acts when the input bits listed in `controls` (ascending) spell `i`.
    """

    layer: int
    qubit: int
    matrices: Complexes
    controls: tuple[int, ...] = ()

    @property
    def width(self) -> int:
        return self.matrices.shape[-1] // 2

    @property
    def qubits(self) -> range:
        return range(self.qubit, self.qubit + self.width)

    @property
    def is_filler(self) -> bool:
        """Whether this is known at no cost to be an identity that only completes a layer."""
        return self.matrices is _IDENTITIES[self.width]


@dataclass(frozen=True)
class Shape:
    """What geometry and estimates need to know of a circuit. It costs nothing at any size.

    `first_bond` is 0 if the first layer pairs (0,1),(2,3),… and 1 if it pairs (1,2),(3,4),….
    """

    qubits: int
    depth: int
    noise: Noise
    first_bond: int = 0
    fused: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Brickwork(Circuit):
    """Unitary gates on a line, measured at the end. `fused` counts the gates that were multiplied into `layers`."""

    layers: tuple[tuple[Gate, ...], ...] = field(repr=False)
    first_bond: int
    fused: int = field(default=0, repr=False)

    @property
    def depth(self) -> int:
        return len(self.layers)

    @property
    def shape(self) -> Shape:
        return Shape(self.qubits, self.depth, self.channel, self.first_bond, self.fused)

    def gates(self) -> Iterator[Gate]:
        """All gates, layer by layer."""
        return (gate for layer in self.layers for gate in layer)

    def gate(self, layer: int, qubit: int) -> Gate:
        """The gate of a layer that touches a qubit."""
        return self.layers[layer][tile_index(qubit, self.first_bond, layer)]

    def as_written(self) -> Written:
        """A circuit that no file gave has its fused gates, other than identities, under the name `unitary`."""
        if self.written is not None:
            return self.written
        gates = (Placed(factor, gate.layer) for gate in self.gates() for factor in _factors(gate))
        return measured_at_end(gates, self.qubits, self.measure, self.depth)

    def _rebuilt(self, **changes: Any) -> "Brickwork":
        """A circuit with other gates, to which the instructions as written and their noise rules do not apply."""
        if self.noise_model is not None:
            raise InputError(f"{self.source}: the fused gates of brickwork cannot hold a noise model")
        return replace(self, written=None, **changes)

    def stretch(self, qubits: range) -> "Brickwork":
        """The part on some qubits of a circuit without `inputs`. Gates that leave it are dropped."""
        if qubits == range(self.qubits):
            return self
        measure = tuple(qubit - qubits.start for qubit in self.measure if qubit in qubits) or (0,)
        first_bond = (self.first_bond + qubits.start) % 2

        def fill(tile: Gate) -> Gate:
            gate = self.gate(tile.layer, qubits.start + tile.qubit)
            return replace(gate, qubit=tile.qubit) if gate.width == tile.width else tile

        layers = tuple(
            tuple(map(fill, identity_layer(len(qubits), first_bond, t))) for t in range(self.depth)
        )
        return self._rebuilt(qubits=len(qubits), layers=layers, first_bond=first_bond, measure=measure)

    def from_zeros(self) -> "Brickwork":
        """The same distribution for every x, with all qubits starting in |0⟩.

        An input bit becomes a controlled X inside the first layer's gate; X commutes with the Pauli noise
        before it. Everything downstream therefore meets only one kind of input: a gate's `controls`.
        With no layers there is no noise either, so a noiseless layer of identities takes the inputs.
        """
        if not self.layers:
            identities = tuple(identity_layer(self.qubits, 0, 0))
            return self._rebuilt(layers=(identities,), first_bond=0, noise=NOISELESS).from_zeros()
        first = tuple(_absorb_inputs(gate, self.inputs) for gate in self.layers[0])
        return self._rebuilt(layers=(first, *self.layers[1:]), inputs=0, controls=self.input_count)

    def bind(self, x: BitString | None) -> "Brickwork":
        """The circuit for one value of x: at least one layer, no inputs, and one matrix per gate."""
        is_read = self.inputs > 0 or any(gate.controls for gate in self.gates())
        bits = input_bits(x, self.input_count, self.source, is_read)

        def fix(gate: Gate) -> Gate:
            if not gate.controls:
                return gate
            index = np.ravel_multi_index(tuple(bits[list(gate.controls)]), (2,) * len(gate.controls))
            return Gate(gate.layer, gate.qubit, gate.matrices[[index]])

        circuit = self.from_zeros()
        return replace(circuit, layers=tuple(tuple(map(fix, layer)) for layer in circuit.layers), controls=0)


def brickwork_obstacle(circuit: Circuit) -> str | None:
    """Why the paper's constructions and `seams` do not apply, as a clause for a message. None if they do."""
    if isinstance(circuit, GeneralCircuit):
        return circuit.obstacle
    if circuit.noise_model is not None:
        return "it has a noise model"
    return None


def tile_index(qubit: int, first_bond: int, layer: int) -> int:
    """The place, within a layer, of the gate that touches a qubit."""
    lone_first_qubits = (first_bond + layer) % 2
    return (qubit + lone_first_qubits) // 2


def identity_layer(qubits: int, first_bond: int, layer: int) -> list[Gate]:
    """The tiling of one layer, filled with identities."""
    first_paired = (first_bond + layer) % 2
    tiles = [Gate(layer, 0, _IDENTITIES[1])] if first_paired else []
    for qubit in range(first_paired, qubits, 2):
        width = min(2, qubits - qubit)
        tiles.append(Gate(layer, qubit, _IDENTITIES[width]))
    return tiles


def control_values(controls: tuple[int, ...], among: tuple[int, ...]) -> np.ndarray:
    """For each value of the input bits `among`, the value of their subset `controls`."""
    values = np.arange(2 ** len(among))
    result = np.zeros_like(values)
    for control in controls:
        less_significant = len(among) - 1 - among.index(control)
        result = 2 * result + ((values >> less_significant) & 1)
    return result


def _absorb_inputs(gate: Gate, inputs: int) -> Gate:
    """The gate preceded by an X on each of its qubits whose input bit is 1."""
    own = tuple(qubit for qubit in gate.qubits if qubit < inputs)
    if not own:
        return gate
    controls = tuple(sorted({*own, *gate.controls}))
    flips = control_values(own, controls) << (gate.width - len(own))
    columns = np.arange(2**gate.width) ^ flips[:, None]
    matrices = gate.matrices[control_values(gate.controls, controls)]
    return Gate(gate.layer, gate.qubit, np.take_along_axis(matrices, columns[:, None, :], axis=2), controls)


def _factors(gate: Gate) -> Iterator[Unitary]:
    """One gate for each set of controls, correcting what the gates for its subsets have done."""
    if gate.is_filler:
        return
    identity = _IDENTITIES[gate.width]
    done = np.tile(identity, (len(gate.matrices), 1, 1))
    values = np.arange(len(gate.matrices))
    for value, wanted in enumerate(gate.matrices):
        matrix = wanted @ np.linalg.inv(done[value])
        if np.abs(matrix - identity).max() < _ROUNDING:
            continue
        supersets = (values & value) == value
        done[supersets] = matrix @ done[supersets]
        digits = np.unravel_index(value, (2,) * len(gate.controls))
        input_bits = tuple(bit for bit, digit in zip(gate.controls, digits, strict=True) if digit)
        yield Unitary("unitary", tuple(gate.qubits), matrix, f"layer {gate.layer}", input_bits)
