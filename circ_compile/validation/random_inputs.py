"""The check for circuits with too many values of x to try: each shot gets its own random x.

A window's distribution in the circuit depends only on the input bits in its light cone. So the shots that agree on
those can be pooled, and if the pool is far from that distribution, the netlist is for some x among them.
"""

from typing import NamedTuple

import numpy as np

from circ_compile.netlist.evaluator import Evaluator
from circ_compile.netlist.machine import LANES
from circ_compile.process.process import Process
from circ_compile.support.arrays import Array, Bits, Ints
from circ_compile.support.bits import unpack
from circ_compile.support.integers import ceil_div
from circ_compile.support.jit import kernel
from circ_compile.support.progress import progress
from circ_compile.validation import evidence
from circ_compile.validation.light_cones import Window, windows_of

# On one core, each of these is worth a few seconds.
_MULTIPLICATIONS, _WIRE_SHOTS, _BIT_SHOTS = 1e10, 2e12, 5e9
_MOST_CELLS = 2**23  # in the histograms of all windows
_BITS_PER_BATCH = 2**24
_LOOK = 10  # √shots × δ, for each value of a light cone


class Pooled(NamedTuple):
    """The netlist is at least `lower` from the circuit, for some x with the bits `suspect`.

    `outputs` counts those that lie in a window which was tested.
    """

    lower: float
    suspect: dict[int, int]
    outputs: int
    shots: int


def pooled_windows(
    process: Process,
    evaluator: Evaluator,
    delta: float,
    shots: int | None,
    risk: float,
    rng: np.random.Generator,
) -> Pooled:
    """`shots`, if given, are for each value of a light cone, as far as they can be afforded."""
    windows = _affordable(list(windows_of(process)))
    if not windows:
        return Pooled(0.0, {}, 0, 0)
    rows = [  # of the bits of a batch: x, and then the outputs
        np.array([*each.inputs, *(process.input_count + process.holders[k][0] for k in each.positions)])
        for each in windows
    ]
    wanted = (shots or (_LOOK / max(delta, 1e-9)) ** 2) * 2 ** max(len(each.inputs) for each in windows)
    bits = sum(map(len, rows)) + 4 * (process.input_count + len(process.outputs))
    passes = ceil_div(
        int(min(wanted, _WIRE_SHOTS / (1 + evaluator.instructions), _BIT_SHOTS / bits)) or 1, LANES
    )
    halves = _counts(process, evaluator, rows, passes, rng)

    share = risk / sum(2 ** len(each.inputs) for each in windows)
    highest, suspect = 0.0, {}
    for window, counts in progress(list(zip(windows, halves, strict=True)), "testing light cones"):
        exact = window.distributions()
        even, odd = counts.reshape(2, *exact.shape)
        lower = evidence.lower_bounds(even, odd, exact, share)
        if lower.max() > highest:
            value = np.unravel_index(lower.argmax(), [2] * len(window.inputs)) if window.inputs else ()
            highest, suspect = float(lower.max()), dict(zip(window.inputs, map(int, value), strict=True))
    tested = {position for window in windows for position in window.positions}
    return Pooled(highest, suspect, sum(len(process.holders[each]) for each in tested), passes * LANES)


def _affordable(windows: list[Window]) -> list[Window]:
    """The cheapest first."""
    windows = sorted(windows, key=lambda window: window.cost)
    costs = np.cumsum([window.cost for window in windows])
    cells = np.cumsum([2 ** (len(window.inputs) + len(window.readouts)) for window in windows])
    return windows[: int(((costs <= _MULTIPLICATIONS) & (cells <= _MOST_CELLS)).sum())]


def _counts(
    process: Process, evaluator: Evaluator, rows: list[Ints], passes: int, rng: np.random.Generator
) -> list[Array]:
    """For each list of rows, how often their bits spell each number, in even and odd shots apart."""
    halves = [np.zeros((2, 2 ** len(each)), np.int64) for each in rows]
    width = process.input_count + len(process.outputs) + evaluator.coins // 8
    step = max(1, _BITS_PER_BATCH // (LANES * width))
    for start in progress(range(0, passes, step), "sampling on random inputs"):
        x, packed = evaluator.on_random_inputs(min(step, passes - start), rng)
        unread = rng.integers(2, size=(process.input_count - len(x), len(packed)), dtype=np.uint8)
        bits = np.concatenate([x, unread, unpack(packed, len(process.outputs)).T])
        for own_rows, counts in zip(rows, halves, strict=True):
            _count(np.ascontiguousarray(bits[own_rows]), counts)
    return halves


@kernel
def _count(bits: Bits, counts: Array) -> None:
    values = np.zeros(bits.shape[1], np.uint16)
    for row in range(len(bits)):
        for shot in range(len(values)):
            values[shot] = 2 * values[shot] + bits[row, shot]
    for shot in range(len(values)):
        counts[shot & 1, values[shot]] += 1
