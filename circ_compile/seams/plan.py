"""Planning `seams`: search, fit, round, and search harder if the fit is worse than estimated."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from circ_compile.circuit.brickwork import Brickwork, Shape
from circ_compile.lines.blocks import Block
from circ_compile.lines.line import Line, line_of
from circ_compile.netlist.graph import Netlist
from circ_compile.plans import results
from circ_compile.plans.results import Forecast, Request, TablePlan
from circ_compile.seams import choice
from circ_compile.seams.choice import Attempt, GateLimit
from circ_compile.seams.fitting import FittedChain
from circ_compile.seams.gates import expected_gates, netlist_of
from circ_compile.seams.proof.bound import SeamTables, proven_terms
from circ_compile.seams.search import Option
from circ_compile.support.integers import ceil_div
from circ_compile.support.notes import NOTES
from circ_compile.tables.rounding import MOST_COINS, least_resolution

_ATTEMPTS = 4
_STALLED = 1.5  # times the budget, as the error that the last attempt is heading for
_FINEST_RESOLUTION = 2 * MOST_COINS
# A forecast searches so many cells, from so many qubits, which lie in so many stretches along the chain.
_SAMPLE_CELLS, _SAMPLE_QUBITS, _SAMPLE_STRETCHES = 100, 2048, 8
_BYTES_PER_GATE = 300
_DEPTH_WITH_SEAMS, _DEPTH_WITHOUT = 9, 4


@dataclass(frozen=True)
class SeamsPlan(TablePlan):
    """Only `proven` makes one, so that its terms come from the proof."""

    line: Line
    tables: SeamTables
    error_budget: dict[str, float]

    @classmethod
    def proven(cls, line: Line, tables: SeamTables) -> "SeamsPlan":
        terms = proven_terms(line.chain, tables)
        return cls(line, tables, terms | {results.FLOATING_POINT: line.floating_point})

    @property
    def blocks(self) -> Sequence[Block]:
        return self.tables.blocks

    @cached_property
    def forecast(self) -> Forecast:
        gates = expected_gates(self.tables) + len(set(self.line.measure))
        coins = sum(table.coins for table in (*self.tables.block_tables, *self.tables.seam_tables.values()))
        return _forecast(gates, coins, bool(self.tables.seam_tables))

    def describe(self) -> Iterator[str]:
        mixtures = self.tables.mixtures
        for index, (block, table) in enumerate(zip(self.blocks, self.tables.block_tables, strict=True)):
            if seam := self.tables.seam_tables.get(index):
                codes = f"{len(mixtures[index - 1].right)} x {len(mixtures[index].left)} codes"
                yield f"seam {block.qubits[0] - 1}|{block.qubits[0]}: {codes}, {seam.coins} coins"
            yield f"block {block.qubits[0]}..{block.qubits[-1]}: {table.coins} coins, {table.terms} terms"

    def build(self) -> Netlist:
        return netlist_of(self.tables, self.line)


def plan_seams(circuit: Brickwork, request: Request, rival_gates: float = math.inf) -> SeamsPlan:
    """The circuit is one that `line_of` takes. Only blocks that might beat a rival plan are tried."""
    if circuit.qubits > _SAMPLE_QUBITS:
        _require_fit_of_a_long_chain(circuit, request)
    line = line_of(circuit, request.delta)
    shape, budget, segments = line.shape, line.budget(request.delta), choice.segments_of(line.chain)

    attempt, best_fit = Attempt(rival_gates=rival_gates), math.inf
    for attempts_left in reversed(range(_ATTEMPTS)):
        options = choice.choose(segments, shape, request, attempt, GateLimit(shape, request))
        fitted = FittedChain(choice.blocks_of(segments, options), request.workers)
        fit = fitted.error(_FINEST_RESOLUTION)
        NOTES.debug(f"  blocks and codebooks: {fit / budget:.2f} times the budget")
        if fit <= choice.MOST_FIT_SHARE * budget:
            tables = fitted.rounded(least_resolution(fitted.error, budget))
            return SeamsPlan.proven(line, tables)
        at_this_rate = fit * min(1.0, fit / best_fit) ** attempts_left
        attempt, best_fit = attempt.harder(fit / budget), min(best_fit, fit)
        if at_this_rate > _STALLED * budget:
            break
    raise choice.out_of_reach(shape, request, best_fit)


def forecast_seams(circuit: Brickwork, request: Request, shape: Shape) -> Forecast:
    """The size to expect for a chain of `shape` that is like `circuit`, from a search of a few segments."""
    everything, shape = _surveyed_segments(circuit, request, shape)
    sample = _spread_sample(everything)
    hardest = max(everything, key=lambda segment: max(len(cell.qubits) for cell in segment.cells))
    if not any(segment is hardest for segment in sample):
        sample.append(hardest)
    return _expected(sample, choice.choose(sample, shape, request, Attempt()), shape, request)


def _require_fit_of_a_long_chain(circuit: Brickwork, request: Request) -> None:
    """Refuse without searching it all, if the real tables of a sample come to far too much for the whole."""
    everything, shape = _surveyed_segments(circuit, request, circuit.shape)
    sample = _spread_sample(everything)
    options = choice.choose(sample, shape, request, Attempt())
    if results.within_limits(_expected(sample, options, shape, request), request):
        return
    share = choice.qubits_of(sample) / shape.qubits
    gates = choice.tried_gates(sample, options, share * request.delta, request.workers) / share
    results.require_fit("ac0 by seams", _forecast(round(gates), 0, True), shape, request)


def _surveyed_segments(circuit: Brickwork, request: Request, shape: Shape) -> tuple[list[Block], Shape]:
    """All segments of a short chain, or those of some stretches along a long one. And `shape`, less idle qubits."""
    if circuit.qubits <= _SAMPLE_QUBITS or circuit.noise_model is not None:
        line = line_of(circuit, request.delta)
        qubits = shape.qubits * line.shape.qubits // circuit.qubits
        return choice.segments_of(line.chain), replace(shape, qubits=qubits)
    length = _SAMPLE_QUBITS // _SAMPLE_STRETCHES
    starts = (circuit.qubits * index // _SAMPLE_STRETCHES for index in range(_SAMPLE_STRETCHES))
    lines = (line_of(circuit.stretch(range(start, start + length)), request.delta) for start in starts)
    return [segment for line in lines for segment in choice.segments_of(line.chain)], shape


def _spread_sample(segments: list[Block]) -> list[Block]:
    cells = sum(len(segment.cells) for segment in segments)
    return segments[:: ceil_div(cells, _SAMPLE_CELLS)]


def _expected(
    segments: Sequence[Block], options: Sequence[Option], shape: Shape, request: Request
) -> Forecast:
    """For a chain of `shape`, by the search's estimates for some segments."""
    scale, digits = shape.qubits / choice.qubits_of(segments), math.log2(shape.qubits / request.delta)
    blocks = [block for block, _ in choice.blocks_of(segments, options)]
    # A block's table takes a coin for each output and about `digits` more, and so does the seam after it.
    coins = sum(len(block.outputs) + (2 * digits if block.edges else digits - 2) for block in blocks)
    gates = sum(option.gates for option in options)
    return _forecast(round(scale * gates), round(scale * coins), any(block.edges for block in blocks))


def _forecast(gates: int, coins: int, has_seams: bool) -> Forecast:
    depth = _DEPTH_WITH_SEAMS if has_seams else _DEPTH_WITHOUT
    return Forecast("seams", gates, depth, coins, _BYTES_PER_GATE * gates)
