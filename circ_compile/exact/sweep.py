"""Choosing the cheapest way to go through a part."""

from circ_compile.exact.arrangement import best_arrangement
from circ_compile.exact.legs import by_legs
from circ_compile.exact.live_wires import by_live_wires, fed_forward
from circ_compile.exact.maps import Sweep
from circ_compile.exact.network import network_of
from circ_compile.exact.order import best_ordering
from circ_compile.process.parts import Part

_NARROW_BITS = 6  # three live qubits are cheap enough as they are
_TRIVIAL_COST = 10**8  # of following all strings
_WORTHWHILE = 0.7  # of the cost
_STRETCH, _MOST_FITTED = 8, 2**10  # outputs between borders, and their coordinates, that a fit can take
_QUICK_BITS = 8  # up to four live qubits keep their order, unless legs are narrower


def sweep(part: Part) -> Sweep:
    """By live wires, or by legs if that is clearly cheaper and no harder to fit. Nothing large is allocated."""
    ordering = best_ordering(part)
    best = by_live_wires(part, ordering)
    if best.bits <= _NARROW_BITS or best.cost <= _TRIVIAL_COST >> len(part.readouts):
        return best
    legs = by_legs(best_arrangement(part, network_of(part), ordering).nodes, ordering)
    is_cheaper = legs.cost < _WORTHWHILE * best.cost
    if best.bits <= _QUICK_BITS:
        suits_a_fit = _carried(legs) < _carried(best)
    else:
        suits_a_fit = _carried(legs) <= max(_carried(best), 2**_NARROW_BITS) or _carried(best) > _MOST_FITTED
    if is_cheaper and suits_a_fit:
        best = legs
    fed = fed_forward(part, ordering) if ordering.live_bits else None
    return best._replace(fed_forward=fed) if fed and fed.cost < _WORTHWHILE * best.cost else best


def _carried(sweep: Sweep) -> float:
    """The coordinates that must pass from one stretch of outputs to the next, where that is hardest."""
    sizes = [extent.right for extent in sweep.extents]
    return max(min(sizes[start : start + _STRETCH]) for start in range(len(sizes)))
