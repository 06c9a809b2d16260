"""The terms of a netlist's bound, from the tables that its gates draw: "The bound" in docs/proofs/markov.md.

A model is taken apart as T(z, h, h′) = H(h, h′)·E(z | h, h′): a hidden chain, and what each segment puts out.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from circ_compile.markov.proof.local import MOST_FLOATING_POINT, SEGMENTS
from circ_compile.markov.proof.models import Certified, Terms, added, padded, worst
from circ_compile.markov.proof.path import Bridge, HiddenChain, path_distance
from circ_compile.markov.proof.products import ROUNDING, states_of
from circ_compile.plans.results import FLOATING_POINT, TABLE_ROUNDING
from circ_compile.support.arrays import Reals
from circ_compile.tables.table import Table, drawn_by, require

HIDDEN_PATH = "hidden_path"


class FittedPart:
    """A certified model for each value of a part's input bits, all given as many states.

    A table's address is x, and then the states that it is given.
    """

    def __init__(self, models: Sequence[Certified], input_bits: int) -> None:
        require(len(models) == 2**input_bits, "there is a model for each x")
        require(all(each.borders == models[0].borders for each in models), "all x have the same segments")
        self.models = models
        self._sizes = [max(each) for each in zip(*(states_of(each.model) for each in models), strict=True)]
        self.chain = HiddenChain([self.joint(k).sum(axis=3) for k in range(len(self._sizes) - 1)])

    def joint(self, k: int) -> Reals:
        """T for one segment, with the axes (x, h, h′, z)."""
        arrays = [padded(each.model[k], *self._sizes[k : k + 2]) for each in self.models]
        return np.moveaxis(np.array(arrays), 1, 3)

    def model_terms(self, segments: Sequence[Table]) -> Terms:
        """How far H·Ê is from the part, where Ê is what the tables of the segments draw."""
        rounded = []  # for each segment, with the axes (x, z, h, h′)
        for step, table in zip(self.chain.steps, segments, strict=True):
            emission = drawn_by(table).reshape(*step.shape, -1)
            rounded.append(np.ascontiguousarray(np.moveaxis(step[..., None] * emission, 3, 1)))
        for_each_x = [each.terms_of([array[x] for array in rounded]) for x, each in enumerate(self.models)]
        return added(worst(for_each_x), {FLOATING_POINT: ROUNDING * len(rounded)})

    def path_terms(self, anchors: dict[int, Table], bridges: Sequence[tuple[Bridge, Table]]) -> Terms:
        """How far the path that the tables draw is from that of H."""
        borders = [*anchors, *(border for span, _ in bridges for border in span.borders)]
        require(sorted(borders) == list(range(len(self._sizes))), "each hidden state is drawn once")
        error = path_distance(
            self.chain,
            {border: drawn_by(table) for border, table in anchors.items()},
            [(span, drawn_by(table).reshape(span.exact.shape)) for span, table in bridges],
        )
        return {HIDDEN_PATH: error}


def written_out_terms(tables: Sequence[Table], exact: Reals) -> Terms:
    """The distance itself, for the worst x. Each table draws some bits, given x and the bits before."""
    drawn = np.ones((len(exact), 1))
    for table in tables:
        drawn = (drawn.reshape(-1, 1) * drawn_by(table)).reshape(len(exact), -1)
    require(
        drawn.shape == exact.shape and np.isfinite(exact).all(),
        "the tables draw all of a distribution's bits",
    )
    distance = float(np.abs(drawn - exact).sum(axis=1).max() / 2)
    return {TABLE_ROUNDING: distance, FLOATING_POINT: ROUNDING * (len(tables) + exact.shape[1] * distance)}


def total(parts: Iterable[tuple[int, Terms]], floating_point: float) -> Terms:
    """Parts are independent, so their distances add. Each kind comes with its number of copies."""
    result: Terms = {}
    for copies, terms in parts:
        require(all(error >= 0 for error in terms.values()), "every term is a distance")
        result = added(result, {name: copies * error for name, error in terms.items()})
    require(
        SEGMENTS not in result or floating_point <= MOST_FLOATING_POINT,
        "the operations are close to channels",
    )
    own = result.pop(FLOATING_POINT, 0.0)
    return result | {FLOATING_POINT: own + floating_point}
