"""A circuit with what is asked for it, in the forms that the methods take."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from circ_compile.circuit.brickwork import Brickwork, Shape, brickwork_obstacle
from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.trimming import trimmed
from circ_compile.lines.obstacles import line_obstacle
from circ_compile.markov.kinds import Kind, kinds_of
from circ_compile.plans.results import Request
from circ_compile.process.lowering import lower
from circ_compile.process.process import Process

_SMALL_PART = 6  # qubits, which one table draws at once


@dataclass(frozen=True, eq=False)
class Job:
    """A circuit with its noise, and what is asked for it."""

    circuit: Circuit
    target: str
    request: Request

    @property
    def shape(self) -> Shape:
        """Of the circuit as it was given, for messages."""
        return Shape(self.circuit.qubits, self.circuit.depth, self.circuit.channel)

    @cached_property
    def obstacle(self) -> str | None:
        """Why the methods for brickwork with Pauli noise do not apply, if they do not."""
        return brickwork_obstacle(self.circuit)

    @cached_property
    def line_obstacle(self) -> str | None:
        """The same for `seams` and `rounded`, which take a noise model on two layers."""
        return line_obstacle(self.circuit)

    @cached_property
    def brickwork(self) -> Brickwork:
        """The circuit as those methods see it: starting from zeros, and without what reaches no output."""
        assert isinstance(self.circuit, Brickwork)
        if self.circuit.noise_model is not None:  # its rules need the gates as written
            return self.circuit
        return trimmed(self.circuit.from_zeros())

    @cached_property
    def process(self) -> Process:
        """The circuit as `markov` sees it."""
        return lower(self.circuit)

    @cached_property
    def kinds(self) -> list[Kind]:
        return kinds_of(self.process)

    @cached_property
    def joined_qubits(self) -> int:
        """Those that gates join to more than a few others. Most of a method's time goes on them."""
        if self.line_obstacle:
            return self.circuit.qubits
        line = self.brickwork
        bonds = {gate.qubit for gate in line.gates() if gate.width == 2 and not gate.is_filler}
        ends = [-1, *(qubit for qubit in range(line.qubits) if qubit not in bonds)]
        return sum(stop - start for start, stop in pairwise(ends) if stop - start > _SMALL_PART)
