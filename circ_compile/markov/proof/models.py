"""Hidden Markov models with a proven distance from their part, for one x: "The bound" in docs/proofs/markov.md.

A model is a matrix product T[k][z, h, h′] ≥ 0 that sums to 1 over z and h′. In floating point it does so only nearly.
What it stands for is then the model with its rows normalised, and the difference is charged.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple, cast

import numpy as np

from circ_compile.exact.maps import Sweep
from circ_compile.exact.table import tabulate_with_charge
from circ_compile.markov.proof.chains import Certifier
from circ_compile.markov.proof.path import Divergence, drift
from circ_compile.markov.proof.products import (
    ROUNDING,
    MatrixProduct,
    Pieces,
    bits_of,
    regroup,
    states_of,
)
from circ_compile.markov.proof.shots import Examination
from circ_compile.plans.results import FLOATING_POINT, TABLE_ROUNDING
from circ_compile.process.parts import Part
from circ_compile.support.arrays import Bits, Reals
from circ_compile.tables.table import require

#: Sources of error, and how much each adds to the bound.
Terms = dict[str, float]
REDUCTION, MODEL, SHOTS = "reduction", "model", "shots"


def added(*terms: Terms) -> Terms:
    """By the triangle inequality."""
    return {name: sum(each.get(name, 0.0) for each in terms) for some in terms for name in some}


def worst(terms: Sequence[Terms]) -> Terms:
    """Each term at its own worst x."""
    return {name: max(each.get(name, 0.0) for each in terms) for some in terms for name in some}


def normalising_error(model: MatrixProduct) -> float:
    """Check a model, and bound its distance from what it stands for: no string changes by a larger factor."""
    require([array.shape[1] for array in model] + [1] == states_of(model), "the model's borders fit together")
    return math.expm1(sum(drift(_rows(array)) for array in model))


def _rows(array: Reals) -> Reals:
    return array.swapaxes(0, 1).reshape(array.shape[1], -1)


class Subject(NamedTuple):
    """What a model was compared with: the part on the input `x`, with its `readouts` in this order."""

    readouts: Sequence[int]
    x: Bits


@dataclass(frozen=True, eq=False)
class TrustedChain:
    """A matrix product on the borders of the exact chain's pieces, which is within `error` of those."""

    pieces: MatrixProduct
    error: float
    original: Pieces

    @classmethod
    def exact(cls, pieces: Pieces) -> "TrustedChain":
        return cls(pieces, 0.0, pieces)

    @classmethod
    def reduced(cls, certifier: Certifier, small: MatrixProduct) -> "TrustedChain":
        require(isinstance(certifier.pieces, Pieces), "a small chain is compared with the exact one")
        return cls(small, certifier.distance(small), cast(Pieces, certifier.pieces))


@dataclass(frozen=True, eq=False)
class Certified:
    """A model that is within the sum of `terms` of its `subject`. `certifier` can judge a rounded copy afresh.

    The terms hold the rounding of the way in which the subject was computed, but not that of its operations.
    """

    model: list[Reals]
    terms: Terms
    subject: Subject
    certifier: Certifier | None = None

    @property
    def error(self) -> float:
        return sum(self.terms.values())

    @property
    def error_budget(self) -> Terms:
        return self.terms

    @property
    def borders(self) -> list[int]:
        """The number of outputs before each."""
        return list(accumulate(map(bits_of, self.model), initial=0))

    def regrouped(self, cuts: Sequence[int]) -> "Certified":
        """With longer segments. Nothing cancels in their products, so each entry has a small relative error."""
        require(cuts[0] == 0 and cuts[-1] == len(self.model), "the segments cover the model")
        model = regroup(self.model, cuts)
        products = math.expm1(ROUNDING * sum(states_of(self.model)))
        rounding = normalising_error(self.model) + products + normalising_error(model)
        return Certified(model, added(self.terms, {FLOATING_POINT: rounding}), self.subject)

    def terms_of(self, rounded: MatrixProduct) -> Terms:
        """The distance from the part of another model on the same segments, with at least as many states."""
        rounding = {FLOATING_POINT: normalising_error(rounded)}
        if self.certifier is not None:
            return added(self.terms | {MODEL: self.certifier.distance(rounded)}, rounding)
        return added(self.terms, {TABLE_ROUNDING: _step_by_step(self.model, rounded)}, rounding)


def by_chains(model: list[Reals], trusted: TrustedChain, certifier: Certifier) -> Certified:
    require(certifier.pieces is trusted.pieces, "the model is compared with the trusted chain")
    rounding, chain = normalising_error(model) + trusted.original.rounding, trusted.original.chain
    terms = {REDUCTION: trusted.error, MODEL: certifier.distance(model), FLOATING_POINT: rounding}
    return Certified(model, terms, Subject(chain.readouts, chain.x), certifier)


def by_shots(
    model: list[Reals], examination: Examination, batches: Iterable[int], enough: float
) -> Certified:
    # The bound is on the mass that the arrays lack, and normalising them can take no more than this.
    rounding, chain = normalising_error(model) + examination.rounding, examination.chain
    terms = {SHOTS: examination.distance(model, batches, enough), FLOATING_POINT: rounding}
    return Certified(model, terms, Subject(chain.readouts, chain.x))


def written_out(part: Part, sweep: Sweep, x: Bits, source: str) -> Certified:
    """The part's distribution as a model of one segment. Normalising it can move it as far again as rounding has."""
    probabilities, charge = tabulate_with_charge(part, sweep, x, source)
    return Certified(
        [probabilities.reshape(-1, 1, 1)], {FLOATING_POINT: 2 * charge()}, Subject(sweep.readouts, x)
    )


def padded(array: Reals, left: int, right: int) -> Reals:
    """With more states, which are never reached. They put out zeros and move to state 0."""
    if array.shape[1:] == (left, right):
        return array
    result = np.pad(array, ((0, 0), (0, left - array.shape[1]), (0, right - array.shape[2])))
    result[0, array.shape[1] :, 0] = 1
    return result


def _step_by_step(model: MatrixProduct, rounded: MatrixProduct) -> float:
    """Both are Markov chains of (z, h′), so they are compared as the tables of a hidden path are."""
    total, prior = Divergence(1), np.ones(1)
    for exact, drawn in zip(model, rounded, strict=True):
        require(len(exact) == len(drawn), "both models have the same segments")
        ours, models = _rows(drawn), _rows(padded(exact, *drawn.shape[1:]))
        total.add(prior[None], ours[None], models[None], drift(ours) + drift(models))
        prior = prior @ drawn.sum(axis=0)
    return total.bound()
