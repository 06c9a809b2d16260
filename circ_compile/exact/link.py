"""One link of the exact chain: the matrices A(0) and A(1), applied map by map.

States and effects are held as the columns of an array here, so that every product is one of long vectors.
"""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from circ_compile.exact.maps import OUTCOME, Axis, Known, Map
from circ_compile.support.arrays import Bits, Reals
from circ_compile.support.progress import progress

_SLOW_ENTRIES = 2**28  # moved in one call: about a second


class _Move(NamedTuple):
    """Arrange the axes of `shape` in `order`, and multiply those that follow the first `before` entries.

    `matrices[i]` is for the pasts in which the bits `given` spell i.
    """

    shape: tuple[int, ...]
    order: tuple[int, ...]
    before: int
    matrices: Reals
    given: tuple[int, ...] = ()

    def forwards(self, columns: Reals, pasts: Bits | None) -> Reals:
        count = columns.shape[1]
        tensor = columns.reshape(*self.shape, count).transpose(*self.order, len(self.order))
        tensor = tensor.reshape(self.before, self.matrices.shape[2], -1)
        if self.given:
            assert pasts is not None
            chosen = self.matrices[pasts[:, self.given] @ (1 << np.arange(len(self.given))[::-1])]
            tensor = np.einsum("cmt,btac->bmac", chosen, tensor.reshape(*tensor.shape[:2], -1, count))
        else:
            tensor = _times(self.matrices[0], tensor)
        return tensor.reshape(-1, count)

    def backwards(self, columns: Reals) -> Reals:
        count = columns.shape[1]
        tensor = _times(self.matrices[0].T, columns.reshape(self.before, self.matrices.shape[1], -1))
        tensor = tensor.reshape(*(self.shape[axis] for axis in self.order), count)
        return tensor.transpose(*np.argsort(self.order), len(self.order)).reshape(-1, count)


def _times(matrix: Reals, tensor: Reals) -> Reals:
    return tensor[:, :, 0] @ matrix.T if tensor.shape[2] == 1 else matrix @ tensor


class Link:
    """From a border of `left` coordinates to one of `right`, which has the axes `axes`, in order.

    A state first goes through the maps that are `common` to both outcomes, and then through those of its `own`.
    """

    def __init__(
        self,
        maps: Sequence[Map],
        axes: dict[Axis, int],
        lifetimes: Sequence[Mapping[Axis, int]],
        due: dict[Axis, int],
        bit_of: Mapping[int, int],
    ) -> None:
        """`maps` are for one x, and `axes` are those of the left border. `bit_of` has each readout's place in a string.

        `lifetimes[i]` tells when each axis that map i makes will be taken. `due` tells that of the current axes, and
        is kept up to date.
        """
        self.maps, self.left_axes = maps, axes
        self.left = self.peak = math.prod(axes.values())
        self._common: list[_Move] = []
        self._own: tuple[list[_Move], list[_Move]] = [], []
        for each, lifetime in zip(maps, lifetimes, strict=True):
            move, axes = _planned(each, axes, lifetime, due, bit_of)
            self.peak = max(self.peak, math.prod(axes.values()))
            if OUTCOME in each.makes:
                for own, matrices in zip(self._own, np.split(move.matrices, 2, axis=1), strict=True):
                    own.append(move._replace(matrices=matrices))
            elif self._own[0]:
                for own in self._own:
                    own.append(move)
            else:
                self._common.append(move)
        self.axes, self.right = axes, math.prod(axes.values())

    def multiplied_out(self) -> "Link":
        """The same link with one matrix for each outcome, which is quicker where it is small."""
        dense = copy.copy(self)
        zero, one = (_Move((self.left,), (0,), 1, matrix.T[None]) for matrix in product([self]))
        dense._common, dense._own = [], ([zero], [one])
        return dense

    def common(self, states: Reals, pasts: Bits | None = None) -> Reals:
        """`pasts` has a string for each state. It is needed where maps take earlier outcomes."""
        return self._forwards(self._common, states, pasts)

    def own(self, outcome: int, states: Reals, pasts: Bits | None = None) -> Reals:
        return self._forwards(self._own[outcome], states, pasts)

    def before_own(self, effects: Reals) -> Reals:
        """What the effects at the right border are between the two stages: first all for outcome 0, then for 1."""
        return np.hstack([self._backwards(own, effects) for own in self._own])

    def before_common(self, effects: Reals) -> Reals:
        return self._backwards(self._common, effects)

    def _forwards(self, moves: list[_Move], columns: Reals, pasts: Bits | None) -> Reals:
        for move in self._shown(moves, columns):
            columns = move.forwards(columns, pasts)
        return columns

    def _backwards(self, moves: list[_Move], columns: Reals) -> Reals:
        for move in self._shown(moves[::-1], columns):
            columns = move.backwards(columns)
        return columns

    def _shown(self, moves: list[_Move], columns: Reals) -> Iterable[_Move]:
        is_slow = len(moves) * self.peak * columns.shape[1] > _SLOW_ENTRIES
        return progress(moves, "applying operations") if is_slow else moves


def _planned(
    each: Map,
    axes: dict[Axis, int],
    lifetime: Mapping[Axis, int],
    due: dict[Axis, int],
    bit_of: Mapping[int, int],
) -> tuple[_Move, dict[Axis, int]]:
    """The move, and the axes after it. An outcome is the most significant of its matrices' rows.

    Axes that are taken together are laid side by side where that is free, so that most moves transpose nothing.
    """
    names = list(axes)
    taken = [axis for axis in names if axis in each.takes]
    others = [axis for axis in names if axis not in each.takes]
    at = names.index(taken[0]) if taken else 0
    if names[at : at + len(taken)] != taken:
        at, others = 0, sorted(others, key=due.__getitem__)
    left, right = others[:at], others[at:]
    leans_right = bool(right) and (not left or due[right[0]] < due[left[-1]])
    made = sorted(lifetime, key=lifetime.__getitem__, reverse=leans_right)
    due.update(lifetime)

    known = [axis for axis in each.takes if isinstance(axis, Known)]
    rows = [OUTCOME, *made] if OUTCOME in each.makes else made
    tensor = each.tensors[0].transpose(
        *(len(each.makes) + each.takes.index(axis) for axis in known),
        *map(each.makes.index, rows),
        *(len(each.makes) + each.takes.index(axis) for axis in taken),
    )
    move = _Move(
        shape=tuple(axes.values()),
        order=tuple(map(names.index, (*left, *taken, *right))),
        before=math.prod(axes[axis] for axis in left),
        matrices=np.ascontiguousarray(tensor.reshape(2 ** len(known), math.prod(each.made), -1)),
        given=tuple(bit_of[axis.readout] for axis in known),
    )
    dimensions = axes | dict(zip(each.makes, each.made, strict=True))
    return move, {axis: dimensions[axis] for axis in (*left, *made, *right)}


def product(links: Sequence[Link]) -> Reals:
    """The product of some links for each of their strings, with shape (strings, left, right)."""
    if max(link.peak for link in links) > 2 * links[-1].right:  # the maps would make too much of every state
        return multiplied([link.maps for link in links], links[0].left_axes, links[-1].axes)
    images = [np.eye(links[0].left)]
    for link in links:
        images = [link.own(z, common) for common in map(link.common, images) for z in (0, 1)]
    return np.array(images).swapaxes(1, 2)


def multiplied(steps: Sequence[Sequence[Map]], left: Mapping[Axis, int], right: Iterable[Axis]) -> Reals:
    """The same for maps, each with one tensor. An axis of the left border joins in only when a map takes it."""
    tensor, untouched = np.ones(()), dict(left)
    names: list[Axis] = []
    for bit, step in enumerate(steps):
        for each in step:
            new = [axis for axis in each.takes if untouched.pop(axis, 0)]
            old = [axis for axis in each.takes if axis not in new]
            others = [axis for axis in names if axis not in old]
            rows = len(each.makes)
            matrix = each.tensors[0].transpose(
                *range(rows), *[rows + each.takes.index(axis) for axis in new + old]
            )
            tensor = tensor.transpose([names.index(axis) for axis in old + others])
            terms = math.prod(tensor.shape[: len(old)])
            shape = matrix.shape[: rows + len(new)] + tensor.shape[len(old) :]
            tensor = (matrix.reshape(-1, terms) @ tensor.reshape(terms, -1)).reshape(shape)
            names = [
                *((OUTCOME, bit) if axis == OUTCOME else axis for axis in each.makes),
                *(("left", axis) for axis in new),
                *others,
            ]
    for axis, dimension in untouched.items():
        tensor, names = np.multiply.outer(np.eye(dimension), tensor), [axis, ("left", axis), *names]
    wanted = [*((OUTCOME, bit) for bit in range(len(steps))), *(("left", axis) for axis in left), *right]
    arranged = tensor.transpose([names.index(axis) for axis in wanted])
    return np.ascontiguousarray(arranged).reshape(2 ** len(steps), math.prod(left.values()), -1)
