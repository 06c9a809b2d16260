"""The terms of a netlist's bound, from the tables that its gates draw: "The bound" in docs/proofs/markov.md.

A model is taken apart as T(z, h, h′) = H(h, h′)·E(z | h, h′): a hidden chain, and what each segment puts out.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from circ_compile.exact.rounding import of_fusing, of_operations
from circ_compile.markov.proof.models import Certified, Terms, added, padded, worst
from circ_compile.markov.proof.path import Bridge, HiddenChain, path_distance
from circ_compile.markov.proof.products import ROUNDING, states_of
from circ_compile.plans.results import FLOATING_POINT, TABLE_ROUNDING
from circ_compile.process.parts import Part, variant
from circ_compile.support.arrays import Reals
from circ_compile.tables.table import Table, drawn_by, require

HIDDEN_PATH = "hidden_path"


def common_readouts(models: Sequence[Certified], part: Part) -> Sequence[int]:
    """Check that model i is the one for the x whose bits of the part spell i. Its outputs are these readouts."""
    spelled = [variant(part.controls, each.subject.x) for each in models]
    require(spelled == list(range(2 ** len(part.controls))), "there is a model for each x, in order")
    readouts = list(models[0].subject.readouts)
    require(all(list(each.subject.readouts) == readouts for each in models), "all x have the same order")
    require(all(each.borders == models[0].borders for each in models), "all x have the same segments")
    require(
        sorted(readouts) == list(range(len(part.readouts))) and models[0].borders[-1] == len(readouts),
        "each readout is drawn once",
    )
    return readouts


class FittedPart:
    """A certified model for each value of a part's input bits, all given as many states.

    A table's address is x, and then the states that it is given.
    """

    def __init__(self, models: Sequence[Certified], part: Part) -> None:
        self.models, self.readouts = models, common_readouts(models, part)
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


class WrittenOutPart:
    """`exact[x]` is the whole distribution for each value of a part's input bits, computed within `rounding`."""

    def __init__(self, models: Sequence[Certified], part: Part) -> None:
        self.readouts = common_readouts(models, part)
        require(all(len(each.model) == 1 for each in models), "each distribution is written out")
        self.exact = np.array([each.model[0].ravel() for each in models])
        self.rounding = max(each.error for each in models)

    def terms(self, tables: Sequence[Table]) -> Terms:
        """The distance itself, for the worst x. Each table draws some bits, given x and the bits before."""
        inputs, strings = self.exact.shape
        drawn = np.ones((inputs, 1))
        for table in tables:
            drawn = (drawn.reshape(-1, 1) * drawn_by(table)).reshape(inputs, -1)
        require(
            drawn.shape == self.exact.shape and np.isfinite(self.exact).all(),
            "the tables draw all of a distribution's bits",
        )
        distance = float(np.abs(drawn - self.exact).sum(axis=1).max() / 2)
        measuring = ROUNDING * (len(tables) + strings * distance)
        return {TABLE_ROUNDING: distance, FLOATING_POINT: self.rounding + measuring}


def rounding_of_operations(parts: Sequence[Part]) -> float:
    """Of some parts of one process. How each is computed from its operations is charged with its model."""
    return of_fusing(parts[0].fused) + sum(map(of_operations, parts))


def total(parts: Iterable[tuple[int, Terms]], floating_point: float) -> Terms:
    """Parts are independent, so their distances add. Each kind comes with its number of copies."""
    result: Terms = {}
    for copies, terms in parts:
        require(all(error >= 0 for error in terms.values()), "every term is a distance")
        result = added(result, {name: copies * error for name, error in terms.items()})
    own = result.pop(FLOATING_POINT, 0.0)
    return result | {FLOATING_POINT: own + floating_point}
