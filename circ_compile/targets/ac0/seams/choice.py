"""Choosing one of each segment's options, so that together they meet the error budget."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from circ_compile.quantum.brickwork import Shape
from circ_compile.support.defaults import DEFAULT_MAX_GATES
from circ_compile.support.errors import TooLargeError
from circ_compile.support.progress import progress
from circ_compile.targets.ac0.seams.chain import Block
from circ_compile.targets.ac0.seams.search import Option, Terms, search
from circ_compile.targets.results import Request, describe, too_many_gates

FIT_SHARE = 0.6  # of δ, for the search; the rest is for rounding and for the search's own misjudgement
MOST_FIT_SHARE = 0.95


class Effort(NamedTuple):
    """`share` of δ to aim at, and the states to sample per block. `most_cells` forces short blocks."""

    share: float = FIT_SHARE
    samples: int = 64
    most_cells: int | None = None


def choose(
    segments: Sequence[Block], shape: Shape, request: Request, effort: Effort, most_gates: float = math.inf
) -> list[Option]:
    """An option for each segment. These may be a sample of a chain of `shape`, and get their part of δ.

    Gives up as soon as the segments so far exceed δ or `most_gates`.
    """
    qubits = sum(len(segment.qubits) for segment in segments)
    delta = request.delta * qubits / shape.qubits
    terms = Terms(
        budget=effort.share * delta / qubits,
        hopeless=3 * delta,
        ceiling=max(request.max_gates, DEFAULT_MAX_GATES) / min(shape.qubits, 4096),
        digits=math.log2(max(1, shape.qubits / 8) / request.delta),
        samples=effort.samples,
        most_cells=effort.most_cells,
    )
    options: list[list[Option]] = []
    least, gates, seen = 0.0, 0.0, 0
    searches = progress(request.workers.map(search, terms, segments), "placing seams", len(segments))
    for segment, found in zip(segments, searches, strict=True):
        if not found:
            raise _too_entangled(segment, shape, request)
        options.append(found)
        least, seen = least + min(option.error for option in found), seen + len(segment.qubits)
        if least > MOST_FIT_SHARE * delta:
            raise out_of_reach(shape, request, least * shape.qubits / seen)
        allowed = max(4 * terms.budget * len(segment.qubits), min(option.error for option in found))
        gates += min(option.gates for option in found if option.error <= allowed)
        if gates > most_gates:
            raise too_many_gates("ac0 by seams", round(gates * shape.qubits / seen), shape, request)

    def picks(price: float) -> list[Option]:
        return [min(found, key=lambda option: option.gates + price * option.error) for found in options]

    low, high = 0.0, 150.0  # log₂ of the price of error in gates
    while high - low > 0.05:
        middle = (low + high) / 2
        within = sum(option.error for option in picks(2**middle)) <= max(effort.share * delta, 1.05 * least)
        low, high = (low, middle) if within else (middle, high)
    return picks(2**high)


def out_of_reach(shape: Shape, request: Request, error: float) -> TooLargeError:
    delta = 1.6 * error
    reach = (
        f"the best delta within reach is about {delta:.2g}"
        if delta < 1
        else "no delta below 1 is within reach"
    )
    return TooLargeError(
        f"too large: ac0 by seams finds no blocks and codebooks for {describe(shape, request.delta)}: "
        f"entanglement outlives every block that fits, and {reach}."
    )


def _too_entangled(segment: Block, shape: Shape, request: Request) -> TooLargeError:
    cell = max(range(len(segment.cells)), key=lambda index: segment.part(index, index + 1).bits)
    block = segment.part(cell, cell + 1)
    inputs = block.bits - len(block.outputs)
    size = f"{len(block.qubits)} qubits" + f" and {inputs} input bits" * bool(inputs)
    return TooLargeError(
        f"too large: ac0 by seams cannot cut {describe(shape, request.delta)}: from qubit {block.qubits[0]} on, "
        f"{size} would share one table. Seams need at most two entangling layers."
    )
