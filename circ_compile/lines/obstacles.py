"""Why a circuit is no line that can be cut. This reads its instructions, and multiplies nothing."""

from collections import Counter
from collections.abc import Iterator, Sequence

from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.general import GeneralCircuit
from circ_compile.circuit.limits import MAX_GATE_CONTROLS
from circ_compile.circuit.noise.model import NoiseModel
from circ_compile.circuit.program import Composite, Conditional, Delay, Measure, Unitary
from circ_compile.circuit.written import Placed, walk

LAYERS = 2  # of a circuit with a noise model
_MOST_READINGS = 4  # of one qubit


def line_obstacle(circuit: Circuit) -> str | None:
    """Why `seams` and `rounded` do not apply, as a clause for a message. None if they do."""
    if isinstance(circuit, GeneralCircuit):
        return circuit.obstacle
    if circuit.noise_model is None:
        return None
    written = circuit.as_written()
    causes = (
        _deep_gates(written.instructions, circuit.depth),
        _wide_channels(written.instructions, circuit.noise_model),
        _Readings(written.qubit_names).obstacles(written.instructions, frozenset()),
    )
    return next((f"{cause}, at {place}" for each in causes for cause, place in each), None)


def _deep_gates(instructions: Sequence[Placed], depth: int) -> Iterator[tuple[str, str]]:
    """A gate that follows a measurement is placed after all layers, and does not count."""
    for placed in walk(instructions):
        if LAYERS <= placed.layer < depth and _is_pair_gate(placed):
            cause = f"it has a noise model and {depth} layers, with a gate beyond the first two"
            yield cause, placed.instruction.place


def _wide_channels(instructions: Sequence[Placed], model: NoiseModel) -> Iterator[tuple[str, str]]:
    """Only a gate that the model keeps whole can have noise that no two-qubit gate has made room for."""
    for placed in instructions:
        gate = placed.instruction
        if not (isinstance(gate, Composite) and model.keeps_whole(gate)):
            yield from _wide_channels(placed.body + placed.otherwise, model)
            continue
        channels = (each for rule in model.after_gate(gate) for each in rule.factors(len(gate.qubits)))
        if all(len(channel.positions) == 1 for channel in channels):
            continue
        parts = list(walk(placed.body))
        if len(gate.qubits) > 2:
            yield f"a channel after {gate.name} spans {len(gate.qubits)} qubits", gate.place
        elif not any(map(_is_pair_gate, parts)):
            yield f"a channel after {gate.name} spans two qubits that no gate within it joins", gate.place
        elif any(isinstance(part.instruction, Measure) for part in parts):
            yield f"a channel after {gate.name} spans two qubits and follows a measurement", gate.place


class _Readings:
    """All measurements of a qubit become one confusion matrix, which is small and the same for every x."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._counts, self._waited = names, Counter[int](), set[int]()

    def obstacles(self, instructions: Sequence[Placed], inputs: frozenset[int]) -> Iterator[tuple[str, str]]:
        """`inputs` are those that the enclosing conditions read."""
        for placed in instructions:
            match placed.instruction:
                case Conditional(predicate=predicate):
                    yield from self.obstacles(placed.body + placed.otherwise, inputs.union(predicate.reads))
                case Composite():
                    yield from self.obstacles(placed.body, inputs)
                case Delay(place=place) if len(inputs) > MAX_GATE_CONTROLS:
                    yield f"a delay depends on more than {MAX_GATE_CONTROLS} input bits", place
                case Delay(qubit=qubit) if inputs and self._counts[qubit]:
                    self._waited.add(qubit)
                case Measure(qubit=qubit, place=place):
                    self._counts[qubit] += 1
                    if qubit in self._waited:
                        yield f"a delay between two measurements of {self._names[qubit]} depends on x", place
                    if self._counts[qubit] > _MOST_READINGS:
                        yield f"{self._names[qubit]} is measured more than {_MOST_READINGS} times", place


def _is_pair_gate(placed: Placed) -> bool:
    return isinstance(placed.instruction, Unitary) and len(placed.instruction.qubits) == 2
