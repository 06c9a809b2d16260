"""A circuit with its noise, as a chain of cells and seams: docs/proofs/lines.md."""

from dataclasses import replace
from typing import NamedTuple

from circ_compile.circuit.brickwork import Brickwork, Gate, Shape
from circ_compile.circuit.light_cone import within_light_cone
from circ_compile.circuit.noise.pauli import NOISELESS
from circ_compile.circuit.products import split_products, with_products
from circ_compile.lines.blocks import Block, Reading, into_cells
from circ_compile.lines.channels import channels_of
from circ_compile.plans.results import float_allowance, rounding_budget
from circ_compile.tables.contraction import readouts

#: The furthest that a gate may be from a product, and count as one.
PRODUCT_WITHIN = 1e-9
_PRODUCT_SHARE = 0.1  # of δ, at most, for treating gates as products


class Line(NamedTuple):
    """Output z[i] is the reported bit `measure[i]`. `product_error` is what treating gates as products costs."""

    chain: Block
    measure: tuple[int, ...]
    input_count: int
    shape: Shape
    product_error: float = 0.0

    @property
    def floating_point(self) -> float:
        """The term of that name."""
        return float_allowance(self.shape) + self.product_error

    def budget(self, delta: float) -> float:
        """What that term leaves of δ."""
        return rounding_budget(self.shape, delta, self.product_error)


def line_of(circuit: Brickwork, delta: float) -> Line:
    """The circuit starts from zeros, or has a noise model and no `line_obstacle`."""
    if circuit.noise_model is not None:
        maps, readings, measure, factors = channels_of(circuit)
        shape = replace(circuit.shape, qubits=len(readings), fused=factors)
        return Line(into_cells(maps, readings, NOISELESS), measure, circuit.input_count, shape)
    spare_error = _PRODUCT_SHARE * rounding_budget(circuit.shape, delta, 0)
    gates, product_error = _factored(list(circuit.gates()), spare_error)
    readings = [Reading(range(q, q + len(each) // 2), each) for q, each in enumerate(readouts(circuit))]
    gates = within_light_cone(gates, lambda gate: gate.qubits, circuit.measure)
    chain = into_cells(gates, readings, circuit.channel)
    return Line(chain, circuit.measure, circuit.input_count, circuit.shape, product_error)


def _factored(gates: list[Gate], spare_error: float) -> tuple[list[Gate], float]:
    """Split gates that are nearly products, the nearest first, while the distances moved sum to `spare_error`."""
    products = split_products([gate for gate in gates if gate.width == 2], PRODUCT_WITHIN)
    moved, taken = 0.0, {}
    for gate, product in sorted(products.items(), key=lambda item: item[1].distance):
        if moved + product.distance > spare_error:
            break
        moved += product.distance
        taken[gate] = product
    return with_products(gates, taken), moved
