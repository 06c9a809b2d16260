"""The exact distributions of cut-bounded components, by the recursion of docs/proofs/tables.md, "`cuts`"."""

import math
from typing import NamedTuple

import numpy as np

from circ_compile.circuit.brickwork import Brickwork, Gate, Shape, control_values
from circ_compile.circuit.products import split_products, with_products
from circ_compile.lines.stretch import Stretch
from circ_compile.paper.clt.bound import ExactTable, NoiseDraws
from circ_compile.paper.sample.intervals import cut_probability
from circ_compile.support.arrays import Reals
from circ_compile.support.errors import TooLargeError, counted
from circ_compile.support.progress import progress
from circ_compile.support.workers import Workers
from circ_compile.tables import contraction


class Component(NamedTuple):
    """A possible cut-bounded component: its probability, and its distribution for each value of its inputs."""

    qubits: range
    weight: float
    controls: tuple[int, ...]
    exact: Reals

    @property
    def table(self) -> ExactTable:
        """Its only noise address says that it occurs."""
        return ExactTable(self.exact, np.array([self.weight]))


class _Rows(NamedTuple):
    """A measure on the outcomes of some qubits, for each value of some input bits."""

    controls: tuple[int, ...]
    rows: Reals

    def given(self, controls: tuple[int, ...]) -> Reals:
        """For each value of more input bits."""
        return self.rows[control_values(self.controls, controls)]


def cut_draws(shape: Shape) -> NoiseDraws:
    """Whether a bond is cut: one row for the even bonds, and one for the odd ones."""
    even, odd = cut_probability(shape, 0), cut_probability(shape, 1)
    bonds = np.array([shape.qubits // 2, (shape.qubits - 1) // 2])
    return NoiseDraws(np.array([[1 - even, even], [1 - odd, odd]]), bonds)


def reuse_of_gates(shape: Shape, width: int) -> float:
    """How often the rounding error of one gate can count, over all components of fewer than `width` qubits.

    The recursion magnifies the error of F at most fourfold, and a component counts by the chance of its two end cuts.
    """
    q, longest = max(cut_probability(shape, 0), cut_probability(shape, 1)), min(width - 1, shape.qubits)
    inner, at_ends = longest * (longest + 1) / 2, 2 * longest  # components that hold a given qubit
    return 1 + 4 * (inner * q**2 + at_ends * q + 1)


def whole_chain(circuit: Brickwork) -> Component:
    """The whole distribution, as if it were one certain component. Exact products tie nothing together."""
    products = split_products([gate for gate in circuit.gates() if gate.width == 2], tolerance=0)
    gates, qubits = with_products(circuit.gates(), products), range(circuit.qubits)
    stretch = Stretch(gates, circuit.channel, qubits, contraction.readouts(circuit))
    if not stretch.fits():
        raise _too_deep(circuit, qubits)
    return Component(qubits, 1.0, contraction.controls_of(gates), stretch.states()[:, :, 0, 0])


def narrow_components(circuit: Brickwork, width: int, workers: Workers) -> list[Component]:
    """Every component [a,b) of fewer than `width` qubits that can occur.

    F(a,b) is a mixture over the place c of its first inner cut. Taking those terms away leaves the term with
    no inner cut, u(a,b)·C(a,b).
    """
    n, shape = circuit.qubits, circuit.shape
    q = [1.0, *(cut_probability(shape, bond) for bond in range(n - 1)), 1.0]  # of a cut before each qubit
    widest = [range(a, min(a + width - 1, n)) for a in range(n)]
    work = workers.map(_between_cuts, (circuit, contraction.readouts(circuit)), widest)
    between = list(progress(work, "computing tables", n))  # F(a,b) is between[a][b]

    components = []
    for a in range(n):
        uncut: dict[int, _Rows] = {}  # u(a,c)·C(a,c), by c
        for b, (controls, rest) in between[a].items():
            for c, head in uncut.items():
                product = head.given(controls)[:, :, None] * between[c][b].given(controls)[:, None, :]
                rest = rest - q[c] * product.reshape(rest.shape)
            uncut[b] = _Rows(controls, rest)
            u = math.prod(1 - q[c] for c in range(a + 1, b))
            weight = q[a] * u * q[b]
            if weight > 0:
                components.append(Component(range(a, b), weight, controls, rest / u))
    return components


def _between_cuts(shared: tuple[Brickwork, list[Reals]], widest: range) -> dict[int, _Rows]:
    """F(a,b) for each b within a span from a: the distribution when both end bonds are cut, and inner ones may be."""
    circuit, readout = shared
    noisy = {gate: contraction.noisy_map(gate, circuit.channel) for gate in _gates_on(circuit, widest)}

    def maps_on(span: range) -> list[contraction.LocalMap]:
        """A gate that leaves the span is cut, and so depolarises its qubit within."""
        maps: list[contraction.LocalMap] = []
        for gate, whole in noisy.items():
            inside = [qubit for qubit in gate.qubits if qubit in span]
            maps += [whole] if len(inside) == gate.width else map(contraction.depolarising_map, inside)
        return maps

    outcomes = [len(readout[qubit]) for qubit in widest]
    if not contraction.contraction_fits(maps_on(widest), widest, outcomes, len(contraction.PAULI_ZERO)):
        raise _too_deep(circuit, widest)
    found = {}
    for span in (range(widest.start, last + 1) for last in widest):
        maps, finals = maps_on(span), [contraction.effects(readout[qubit]) for qubit in span]
        found[span.stop] = _Rows(contraction.controls_of(maps), contraction.contract(maps, span, finals))
    return found


def _gates_on(circuit: Brickwork, qubits: range) -> list[Gate]:
    gates = (circuit.gate(layer, qubit) for layer in range(circuit.depth) for qubit in qubits)
    return list(dict.fromkeys(gates))


def _too_deep(circuit: Brickwork, qubits: range) -> TooLargeError:
    return TooLargeError(
        f"too large: ac0 by cuts needs a table of {len(qubits)} qubits at {counted(circuit.depth, 'layer')}, "
        f"which is too costly to compute."
    )
