"""Turning a circuit and its noise into a process, with wires as few and as short-lived as it can."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from circ_compile.circuit import limits
from circ_compile.circuit.brickwork import Brickwork
from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.gates import SWAP, gate_matrix
from circ_compile.circuit.noise.channels import RESET
from circ_compile.circuit.predicate import Predicate
from circ_compile.circuit.program import Channel, Composite, Conditional, Delay, Let, Measure, Reset, Unitary
from circ_compile.circuit.truth import Truth
from circ_compile.circuit.written import Placed, walk, with_progress
from circ_compile.process.conditions import Guards
from circ_compile.process.noise_actions import Actions, Flips, kraus_action
from circ_compile.process.process import BIT, QUBIT, Operation, Process, Readout
from circ_compile.process.wiring import MEASUREMENT, Action, Wiring, transfer_matrix, unitary_transfers
from circ_compile.support.arrays import Complexes
from circ_compile.support.errors import located
from circ_compile.support.garbage import collection_paused


@collection_paused()
def lower(circuit: Circuit, variants: Mapping[Unitary, Complexes] | None = None) -> Process:
    """The process of a circuit, for all values of x. Its first wires are the circuit's qubits.

    `variants` has equally many matrices for some gates at the top level. Further bits of x then spell which they take.
    """
    if isinstance(circuit, Brickwork) and circuit.noise_model is None and not variants:
        return _lower_fused(circuit)
    written = circuit.as_written()
    lowering = _Lowering(circuit, written.positions, variants or {})
    with located(circuit.source):
        lowering.run(written.instructions, None, noisy=True)
    return lowering.process(written.outputs, written.extra_gates)


def _lower_fused(circuit: Brickwork) -> Process:
    """With no rules to see single gates, the fused ones serve."""
    lowering = _Lowering(circuit, range(circuit.qubits), {})
    for gate in circuit.gates():
        if gate.is_filler:
            continue
        wires = lowering.advance(gate.qubits, gate.layer)
        if gate.controls:
            matrices = unitary_transfers(gate.matrices)
            lowering.wiring.add(Operation(wires, matrices, gate.controls, gate.matrices), 1)
        elif action := lowering.actions.unitary(gate.matrices[0]):
            lowering.wiring.apply(action, wires)
    for qubit in sorted(set(circuit.measure)):
        lowering.measure(qubit, qubit, circuit.depth, None)
    return lowering.process(circuit.measure, circuit.fused)


@dataclass(eq=False)
class _Result:
    """Where a measurement's result is: on the qubit's own wire, with `flips` to come, or on a bit wire."""

    wire: int
    flips: Flips = (0.0, 0.0)


class _Lowering:
    """Instructions become operations in the order written.

    The noise of the layers is put on a qubit only when something acts on it, all missed layers at once. A
    measurement stays on its qubit's wire until the qubit is used again or a condition reads the bit.
    """

    def __init__(
        self, circuit: Circuit, positions: Sequence[int], variants: Mapping[Unitary, Complexes]
    ) -> None:
        self.wiring = Wiring(circuit.qubits)
        self.actions = Actions(circuit)
        self._circuit = circuit
        self._variants = variants
        choices = max(map(len, variants.values()), default=1)
        self._choosing = tuple(circuit.input_count + bit for bit in range((choices - 1).bit_length()))
        self._depth = circuit.depth
        self._wires = list(positions)
        self._noisy_layers = [0] * circuit.qubits  # how many layers' noise each qubit has had
        self._results: dict[int, _Result] = {}  # by classical bit
        self._on_qubit: dict[int, _Result] = {}  # by wire: results that are not yet on a bit wire
        self._guards = Guards(self.wiring)
        flip = Action(transfer_matrix(gate_matrix("x")[None]), gate_matrix("x"))
        for qubit in range(circuit.inputs):
            self.wiring.apply(flip, (qubit,), Truth.of(Predicate.of_bit(~qubit)))

    def process(self, outputs: Sequence[int], fused: int) -> Process:
        """The finished process, whose outputs are these classical bits."""
        results = {
            bit: self._results.get(bit) or _Result(self.wiring.new_wire(BIT)) for bit in sorted(set(outputs))
        }
        readouts = {result.wire: Readout(result.wire, result.flips) for result in results.values()}
        index_of_wire = {wire: index for index, wire in enumerate(readouts)}
        return Process(
            dimensions=tuple(self.wiring.dimensions),
            operations=tuple(self.wiring.operations),
            readouts=tuple(readouts.values()),
            outputs=tuple(index_of_wire[results[bit].wire] for bit in outputs),
            input_count=self._circuit.input_count + len(self._choosing),
            fused=fused,
            source=self._circuit.source,
        )

    def run(self, instructions: Sequence[Placed], guard: Truth | None, noisy: bool) -> None:
        """`noisy` is false within a gate that the noise model keeps whole."""
        for placed in with_progress(instructions, "adding noise"):
            match placed.instruction:
                case Unitary() as gate if gate in self._variants:
                    self._vary(gate, placed.layer)
                case Unitary() as gate:
                    action = self.actions.noisy_gate(gate) if noisy else self.actions.unitary(gate.matrix)
                    wires = self.advance(gate.qubits, placed.layer)
                    if action:
                        own = Truth.of_gate(gate)
                        self.wiring.apply(action, wires, self._guards.both(guard, own) if own else guard)
                case Composite() as composite:
                    self._composite(composite, placed.body, guard, noisy)
                case Channel(qubits=qubits, kraus=kraus):
                    self._apply(kraus_action(kraus), self.advance(qubits, placed.layer), guard)
                case Measure(qubit=qubit, bit=bit):
                    self.measure(qubit, bit, placed.layer, guard)
                case Reset(qubit=qubit):
                    self._reset(qubit, placed.layer, guard, noisy)
                case Delay(qubit=qubit) as delay:
                    if noisy and (action := self.actions.delay(delay)):
                        self.wiring.apply(action, self.advance([qubit], placed.layer), guard)
                case Conditional() as conditional:
                    self._conditional(conditional, placed, guard, noisy)
                case Let() as let:
                    self._let(let)

    def advance(self, qubits: Sequence[int], layer: int) -> tuple[int, ...]:
        """The wires of some qubits, ready for an instruction in a layer."""
        wires = self._free_wires(qubits)
        due = min(layer + 1, self._depth)
        for qubit, wire in zip(qubits, wires, strict=True):
            if missed := due - self._noisy_layers[qubit]:
                self._apply(self.actions.layers(qubit, missed), (wire,), None)
                self._noisy_layers[qubit] = due
        return wires

    def measure(self, qubit: int, bit: int, layer: int, guard: Truth | None) -> None:
        (wire,) = self.advance([qubit], layer)
        self._apply(self.actions.channel(self.actions.model.before_measure(qubit), 1), (wire,), guard)
        result = _Result(wire, self.actions.flips(qubit))
        if guard is None:
            self._on_qubit[wire] = result
        else:
            self._move_to_bit(result, guard)
            if bit in self._results:
                old = self._bit_wire(bit)
                self.wiring.toggle(result.wire, guard.negated().both(Truth.of(Predicate.of_bit(old))))
        self._results[bit] = result

    def _vary(self, gate: Unitary, layer: int) -> None:
        """The values of x that are left over take the variants again."""
        unitaries = np.resize(self._variants[gate], (2 ** len(self._choosing), *gate.matrix.shape))
        matrices, noiseless, factors = self.actions.with_noise(
            gate, Action(unitary_transfers(unitaries), unitaries)
        )
        self.wiring.add(
            Operation(self.advance(gate.qubits, layer), matrices, self._choosing, noiseless), factors
        )

    def _apply(self, action: Action | None, wires: tuple[int, ...], guard: Truth | None) -> None:
        if action is not None:
            self.wiring.apply(action, wires, guard)

    def _free_wires(self, qubits: Sequence[int]) -> tuple[int, ...]:
        """The wires of some qubits, with no measurement's result left on them."""
        wires = tuple(self._wires[qubit] for qubit in qubits)
        for wire in wires:
            if wire in self._on_qubit:
                self._move_to_bit(self._on_qubit.pop(wire), None)
        return wires

    def _bit_wire(self, bit: int) -> int:
        """The bit wire that holds a classical bit that has been written."""
        result = self._results[bit]
        if result.wire in self._on_qubit:
            self._move_to_bit(self._on_qubit.pop(result.wire), None)
        return result.wire

    def _move_to_bit(self, result: _Result, guard: Truth | None) -> None:
        bit_wire = self.wiring.new_wire(BIT)
        action = MEASUREMENT
        if any(result.flips):
            up, down = result.flips
            misread = np.array([[1, 0], [down - up, 1 - up - down]])
            action = action.then(Action(np.kron(np.eye(QUBIT), misread)))
        self.wiring.apply(action, (result.wire, bit_wire), guard)
        result.wire, result.flips = bit_wire, (0.0, 0.0)

    def _composite(self, gate: Composite, body: Sequence[Placed], guard: Truth | None, noisy: bool) -> None:
        is_whole = noisy and self.actions.model.keeps_whole(gate)
        self.run(body, guard, noisy and not is_whole)
        if is_whole:
            for action, qubits in self.actions.after_whole(gate):
                self.wiring.apply(action, self._free_wires(qubits), guard)

    def _reset(self, qubit: int, layer: int, guard: Truth | None, noisy: bool) -> None:
        if guard is None:
            self._wires[qubit] = self.wiring.new_wire(QUBIT)
            self._noisy_layers[qubit] = min(layer + 1, self._depth)
        elif self._circuit.channel.is_noiseless and self._circuit.noise_model is None:
            # A swap with a fresh wire keeps the whole process unitary.
            wires = (*self.advance([qubit], layer), self.wiring.new_wire(QUBIT))
            self._apply(self.actions.unitary(SWAP), wires, guard)
        else:
            self._apply(kraus_action(RESET), self.advance([qubit], layer), guard)
        noise = self.actions.channel(self.actions.model.after_reset(qubit), 1) if noisy else None
        self._apply(noise, (self._wires[qubit],), guard)

    def _conditional(
        self, conditional: Conditional, placed: Placed, outer: Truth | None, noisy: bool
    ) -> None:
        """A bit wire is written once, so the guard keeps its value even if a branch overwrites the bits."""
        guard = self._guard(conditional.predicate, conditional.place)
        for branch, holds in ((placed.body, guard), (placed.otherwise, guard.negated())):
            if holds.table.all():
                self.run(branch, outer, noisy)
            elif holds.table.any() and branch:
                self.run(branch, self._guards.both(outer, holds), noisy)
            else:
                for skipped in walk(branch):
                    if isinstance(skipped.instruction, Let):
                        self._let(skipped.instruction)

    def _let(self, let: Let) -> None:
        """A copy shares the result, wherever that is."""
        reads = let.predicate.reads
        if reads and reads[0] in self._results and let.predicate == Predicate.of_bit(reads[0]):
            self._results[let.bit] = self._results[reads[0]]
        elif (truth := self._guard(let.predicate, let.place)).table.any():
            self._results[let.bit] = _Result(self._guards.wire_of(truth))
        else:
            self._results.pop(let.bit, None)

    def _guard(self, predicate: Predicate, place: str) -> Truth:
        predicate = predicate.given({bit: 0 for bit in predicate.bits if bit not in self._results})
        limits.check_states(predicate.width, f"{self._circuit.source}: {place}")
        return self._guards.of(
            predicate, [self._bit_wire(read) if read >= 0 else read for read in predicate.reads]
        )
